import { canSend } from '../../hsa/output-ports.js';
import type { Predictor } from '../../hsa/predictor.js';
import { Cabling } from '../../network/cabling.js';
import { type BaseFieldName, fieldOf, ones } from '../../network/fields.js';
import { exactMatch, matchKey } from '../../network/match.js';
import { switchOf } from '../../network/network.js';
import { PORT } from '../../network/ports.js';
import type { Random } from '../../network/random.js';
import type { Arrival } from '../../network/trajectory.js';
import { buildFrame } from '../../packet/build.js';
import { parseFrame } from '../../packet/parse.js';
import { withField } from '../../packet/rewrite.js';
import type { Implant } from './implant.js';

/** A frame that goes on through the switch's tables, or straight out of `port`. */
export interface Release {
  readonly frame: Buffer;
  readonly port?: number;
  readonly afterMs?: number;
}

/** What one implant remembers from frame to frame. */
export interface Memory {
  readonly random: Random;
  /** How many frames of each flow it has seen. */
  readonly flows: Map<string, number>;
  /** Whether it has done anything to a frame yet. */
  hasStruck?: boolean;
  /** The switches that misroute, its own among them. */
  readonly misrouters: ReadonlySet<string>;
}

const MAX_FLOWS = 100_000;
/** What `generate` changes by default: the first that the frame has and the rules leave alone. */
const INCONSPICUOUS_FIELDS = ['eth_src', 'ip_dscp', 'tp_src', 'nw_src', 'ipv6_src'] as const;
const FORGED_PAYLOAD_BYTES = 32;

/** Decides what becomes of each frame that an implant has taken out of its switch's pipeline. */
export class ImplantEffects {
  readonly #cabling: Cabling;

  constructor(
    private readonly predictor: Predictor,
    private readonly usedFields: ReadonlySet<BaseFieldName>,
  ) {
    this.#cabling = new Cabling(predictor.network);
  }

  apply(implant: Implant, arrival: Arrival, memory: Memory): Release[] {
    const { frame } = arrival;
    if (!this.#strikes(implant, arrival, memory)) return [{ frame }];
    memory.hasStruck = true;
    switch (implant.action) {
      case 'drop':
        return [];
      case 'replay':
        return [{ frame }, { frame }];
      case 'delay':
        return [{ frame, afterMs: implant.delayMs }];
      case 'misroute':
        return [this.#misroute(arrival, memory, implant.to)];
      case 'generate': {
        const changed = this.#change(frame, implant.field);
        if (!implant.fabricate) return [{ frame: changed }];
        const forged = buildFrame(parseFrame(changed), memory.random.bytes(FORGED_PAYLOAD_BYTES));
        return [{ frame }, { frame: forged }];
      }
      case 'withhold':
        return [{ frame }];
    }
  }

  #strikes(implant: Implant, arrival: Arrival, { random, flows }: Memory): boolean {
    const { sparedPerFlow, controller, share } = implant;
    if (sparedPerFlow > 0) {
      const flow = matchKey(exactMatch({ ...parseFrame(arrival.frame), tcp_flags: 0n }));
      const seen = (flows.get(flow) ?? 0) + 1;
      if (seen === 1 && flows.size === MAX_FLOWS) flows.clear();
      flows.set(flow, seen);
      if (seen <= sparedPerFlow) return false;
    }
    if (controller) {
      const outputs = this.predictor.step(arrival).flatMap((step) => step.outputs);
      if (!outputs.some(({ port }) => port === PORT.CONTROLLER)) return false;
    }
    return random.fraction() < share;
  }

  /** The frame keeps the rewrites that the rules order, so that only its port is wrong. */
  #misroute(arrival: Arrival, { misrouters }: Memory, wanted?: number): Release {
    const sw = switchOf(this.predictor.network, arrival.switch);
    const outputs = this.predictor.step(arrival).flatMap((step) => step.outputs);
    const { frame } = outputs[0] ?? arrival;
    const isWrong = (port: number): boolean => outputs.every((output) => output.port !== port);
    if (wanted !== undefined && isWrong(wanted)) return { frame, port: wanted };

    // A detour is best. A frame that was misrouted again on its way could circle.
    const rank = (port: number): number => {
      if (port === PORT.LOCAL) return 4;
      const peer = this.#cabling.peer({ switch: sw.name, port });
      if (!peer) return port === arrival.inPort ? 2 : 1;
      if (!canSend(switchOf(this.predictor.network, peer.switch), peer.port)) return 5;
      if (misrouters.has(peer.switch)) return 3;
      const onward = this.predictor.predict({ switch: peer.switch, inPort: peer.port, frame });
      const returns = onward.outcomes.some(({ hops }) =>
        hops.some((hop) => misrouters.has(hop.switch)),
      );
      return returns || onward.loops ? 3 : 0;
    };
    let best: { port: number; rank: number } | undefined;
    for (const port of [...sw.ports.keys(), PORT.LOCAL]) {
      if (!canSend(sw, port) || !isWrong(port)) continue;
      const candidate = { port, rank: rank(port) };
      if (!best || candidate.rank < best.rank) best = candidate;
      if (best.rank === 0) break;
    }
    return { frame, port: best?.port ?? PORT.CONTROLLER };
  }

  /** It adds rather than flips, so that a second implant on the way does not undo the first. */
  #change(frame: Buffer, wanted: Implant['field']): Buffer {
    const headers = parseFrame(frame);
    const field =
      wanted ??
      INCONSPICUOUS_FIELDS.find((each) => each in headers && !this.usedFields.has(each)) ??
      'payload';
    if (field === 'payload') {
      const last = frame.length - 1;
      return Buffer.concat([frame.subarray(0, last), Buffer.of(frame.readUInt8(last) + 1)]);
    }
    const value = headers[field];
    if (value === undefined) return frame;
    const low = ones(Math.min(fieldOf(field).bits, 16));
    return withField(frame, field, (value & ~low) | ((value + 1n) & low));
  }
}
