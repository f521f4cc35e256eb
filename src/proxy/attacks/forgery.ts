import { entryKey } from '../../detection/compare-tables.js';
import { Predictor } from '../../hsa/predictor.js';
import { type Action, type Actions, allActions } from '../../network/actions.js';
import { type Network, type Switch, switchOf } from '../../network/network.js';
import { MAX_PORT, PORT } from '../../network/ports.js';
import type { Arrival } from '../../network/trajectory.js';
import type { ReceivedPacket } from '../../openflow/packet-in.js';
import type { Events } from '../events.js';
import { mayReachController } from '../intent/command.js';
import type { SwitchTables } from '../intent/switch-tables.js';

interface Parts {
  readonly tables: SwitchTables;
  readonly events: Events;
  /** With the rules that the switches should hold. */
  readonly network: () => Network;
  /** Brings ports and timeouts up to date, and tells whether the tables equal the intent. */
  readonly refresh: () => Promise<boolean>;
}

interface Sample extends Pick<ReceivedPacket, 'frame' | 'inPort' | 'reason'> {
  readonly atMs: number;
  /** Whether the frame and its port are all that the switch knew of the packet. */
  readonly isComplete: boolean;
}

/** Packets that were on their way when the tables changed are honest. */
const SETTLE_MS = 2000;
const SAMPLES_A_SECOND = 16;
const NEEDED = 3;
const FORGET_MS = 60_000;
/** Checks rest for this many times as long as they took. */
const REST_FACTOR = 20;
const HEADERS_BYTES = 128;

/** These leave the frame as it came in. */
const KEEP_THE_FRAME = new Set<Action['type']>([
  'output',
  'controller',
  'enqueue',
  'group',
  'goto_table',
  'resubmit',
  'meter',
  'note',
  'set_queue',
  'write_metadata',
]);

/** Finds packet-ins that one switch cannot have had reason to send. */
export class ForgeryDetector {
  #samples: Sample[] = [];
  #suspicious: Sample[] = [];
  #seen = 0;
  #loopbackMs = 0;
  #restUntilMs = 0;
  #agreedMs = 0;
  #isConfirming = false;
  readonly #connectedMs = Date.now();
  readonly #portsSeenMs = new Map<number, number>();
  #model?: { sw: Switch; predictor?: Predictor };

  constructor(private readonly parts: Parts) {}

  /** Keeps a uniform sample, so that a switch cannot tell which packet-ins are checked. */
  packetIn({ frame, totalLength, inPort, reason, metadata }: ReceivedPacket): void {
    const slot =
      this.#seen < SAMPLES_A_SECOND ? this.#seen : Math.floor(Math.random() * (this.#seen + 1));
    this.#seen++;
    if (slot >= SAMPLES_A_SECOND || inPort > MAX_PORT) return;
    const isComplete =
      frame.length >= Math.min(totalLength, HEADERS_BYTES) && Object.keys(metadata).length === 0;
    const whole = Buffer.concat([frame], Math.max(frame.length, Math.min(totalLength, 0xffff)));
    this.#samples[slot] = { frame: whole, inPort, reason, isComplete, atMs: Date.now() };
  }

  /** A packet-out with such actions may come straight back, with any port that it names. */
  packetOut(actions: Actions): void {
    if (mayReachController(actions)) this.#loopbackMs = Date.now();
  }

  async everySecond(nowMs: number): Promise<void> {
    const samples = this.#samples.filter(Boolean);
    this.#samples = [];
    this.#seen = 0;
    for (const port of this.parts.tables.ports.keys()) this.#portsSeenMs.set(port, nowMs);
    for (const [port, seenMs] of this.#portsSeenMs)
      if (nowMs - seenMs > FORGET_MS) this.#portsSeenMs.delete(port);
    if (this.#isConfirming || nowMs < this.#restUntilMs) return;
    const earlier = this.#suspicious.filter(({ atMs }) => nowMs - atMs < FORGET_MS);
    this.#suspicious = [...earlier, ...samples.filter((sample) => this.#faultOf(sample))];
    this.#restUntilMs = nowMs + Math.min(REST_FACTOR * (Date.now() - nowMs), FORGET_MS / 2);
    if (this.#suspicious.length < NEEDED) return;
    this.#isConfirming = true;
    try {
      await this.#confirm(this.#suspicious.splice(0));
    } finally {
      this.#isConfirming = false;
    }
  }

  async #confirm(samples: readonly Sample[]): Promise<void> {
    const { tables, events, refresh } = this.parts;
    const tablesAgree = await refresh();
    // A reactive controller puts a lost rule back at once, so the tables must have agreed before too.
    const agreedMs = this.#agreedMs;
    this.#agreedMs = tablesAgree ? Date.now() : 0;
    const isBracketed = ({ atMs }: Sample): boolean =>
      tablesAgree && atMs > agreedMs && atMs - agreedMs < FORGET_MS;
    const forged = samples.filter((sample) => {
      const fault = this.#faultOf(sample);
      return fault === 'port' || (fault === 'rules' && isBracketed(sample));
    });
    const [first] = forged;
    if (!first || forged.length < NEEDED) return;
    const why =
      this.#faultOf(first) === 'port'
        ? `it has no port ${first.inPort}`
        : `its rules do not send such a packet from port ${first.inPort} to the controller`;
    events.raise({
      kind: 'forged-packet-in',
      suspects: [tables.name],
      summary: `${tables.name} forges packet-ins: ${why}`,
      packets: forged.slice(0, NEEDED).map((sample) => this.#arrivalOf(sample)),
    });
  }

  #faultOf(sample: Sample): 'port' | 'rules' | undefined {
    const { tables } = this.parts;
    const settledMs = sample.atMs - SETTLE_MS;
    if (Math.max(this.#loopbackMs, this.#connectedMs) > settledMs || tables.settings.unread)
      return undefined;
    if (!tables.ports.has(sample.inPort))
      return this.#portsSeenMs.has(sample.inPort) ? undefined : 'port';
    if (!sample.isComplete || tables.controllerPathLostMs > settledMs) return undefined;
    const { sw, predictor } = this.#currentModel();
    const isPossible = predictor
      ?.step(this.#arrivalOf(sample))
      .some(({ outputs, rules, unmodelled }) => {
        if (unmodelled.length > 0 || outputs.some(({ port }) => port === PORT.CONTROLLER))
          return true;
        const hit = rules.map((row) => sw.rules.get(row));
        if (
          hit.some(
            (rule) =>
              (tables.entries.get(entryKey({ rule }))?.unbrokenSinceMs ?? Infinity) > settledMs,
          )
        )
          return true;
        // Where a table miss goes depends on the version and on the switch's settings.
        return (
          sample.reason === 'no_match' &&
          (hit.length === 0 || hit.some(({ actions }) => mayReachController(actions)))
        );
      });
    return isPossible === false ? 'rules' : undefined;
  }

  #currentModel(): { sw: Switch; predictor?: Predictor } {
    const network = this.parts.network();
    const sw = switchOf(network, this.parts.tables.name);
    if (this.#model?.sw !== sw) {
      this.#model = {
        sw,
        predictor: sendsFramesUnchanged(sw) ? new Predictor(network) : undefined,
      };
    }
    return this.#model;
  }

  #arrivalOf({ frame, inPort }: Sample): Arrival {
    return { switch: this.parts.tables.name, inPort, frame };
  }
}

/** A packet-in shows the frame as it left the pipeline. Only an unchanged one can be predicted from. */
function sendsFramesUnchanged({ rules, groups }: Switch): boolean {
  const ids = new Set(Array.from({ length: rules.size }, (_, row) => rules.actionsId(row)));
  const lists = [
    ...Array.from(ids, (id) => rules.pool.actions.get(id)),
    ...[...groups.values()].flatMap(({ buckets }) => buckets.map(({ actions }) => actions)),
  ];
  return lists.every(
    (actions) =>
      !mayReachController(actions) ||
      [...allActions(actions)].every(({ type }) => KEEP_THE_FRAME.has(type)),
  );
}
