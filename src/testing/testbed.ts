import { randomBytes } from 'node:crypto';
import { throughStore } from '../audit/through-store.js';
import { parseArrival } from '../formats/packet-text.js';
import { handleOf, modelOf, origins } from '../library/handles.js';
import type { Network as NetworkHandle, NetworkSource } from '../library/network.js';
import { asJson } from '../library/step.js';
import { readReportedTables } from '../connect/reported-tables.js';
import { Cabling } from '../network/cabling.js';
import { InputError, UnavailableError } from '../network/errors.js';
import type { Network, Switch } from '../network/network.js';
import { PORT, type Port } from '../network/ports.js';
import type { WorkOptions } from '../network/progress.js';
import { RulePool } from '../network/rule-list.js';
import type { Departure } from '../probing/testbed.js';
import { formatPathDocument } from '../report/path.js';
import { formatPacket, trajectoryDocument } from '../report/trajectory.js';
import { type Shadow, startShadow } from '../shadow/shadow.js';
import { startAgentContainer } from './agent-container.js';
import { ControllerRelay } from './controller-relay.js';
import { joinDepartures } from './follow.js';
import type { ControllerOptions } from './mininet-container.js';
import type { SentPacket, StartedMininetContainer } from './started.js';

const TOKEN_BYTES = 26;
const LISTEN_MS = 25;

export async function startTestbed(
  source: NetworkSource,
  options: WorkOptions & { readonly controller?: ControllerOptions; readonly image?: string },
): Promise<StartedMininetContainer> {
  const { controller, image, signal, onProgress } = options;
  const [network] = await throughStore([(await modelOf(source, options)).network], options);
  const shadow = await startShadow(withoutPatchPorts(network), {
    ...{ seed: 0, image, signal, onProgress },
    // Otherwise `capture` would show zones that the rules never named.
    sharedZones: true,
    controllable: controller !== undefined,
    startContainer: () => startAgentContainer(options),
  });
  const channels = shadow.controlChannels;
  const relay =
    controller &&
    channels &&
    new ControllerRelay(channels, [...network.switches.keys()], controller);
  signal?.addEventListener('abort', () => void relay?.stop(), { once: true });
  const testbed = new Testbed(network, shadow, relay);
  try {
    const [refusal] = shadow.refusals;
    if (refusal)
      throw new InputError(
        `${refusal.switch} refused ${refusal.what}: ${refusal.reason}.`,
        refusal.place,
      );
    await relay?.ready(signal);
    return testbed;
  } catch (error) {
    await testbed.stop();
    throw error;
  }
}

class Testbed implements StartedMininetContainer {
  readonly #network: Network;
  readonly #shadow: Shadow;
  readonly #relay?: ControllerRelay;
  #lastTurn: Promise<unknown> = Promise.resolve();

  constructor(network: Network, shadow: Shadow, relay?: ControllerRelay) {
    this.#network = network;
    this.#shadow = shadow;
    this.#relay = relay;
  }

  send(options: { from: string; packet: string }): Promise<SentPacket> {
    const turn = this.#lastTurn.then(() => this.#send(options));
    this.#lastTurn = turn.catch(() => undefined);
    return turn;
  }

  async capture(): Promise<NetworkHandle> {
    await this.#lastTurn;
    const pool = new RulePool();
    const switches = new Map<string, Switch>();
    for (const [name, sw] of this.#network.switches) {
      const { rules, groups, meters, unreadable } = await readReportedTables(
        this.#shadow.client(name),
        pool,
      );
      if (unreadable.length > 0)
        throw new UnavailableError(
          `${name} holds rules that match on unknown fields.`,
          'Test it with send().',
        );
      switches.set(name, { ...sw, rules, groups, meters, rulesFile: undefined });
    }
    return handleOf({ network: { ...this.#network, switches, pool }, notes: [] });
  }

  async stop(): Promise<void> {
    await Promise.all([this.#relay?.stop(), this.#shadow.stop()]);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  async #send({ from, packet }: { from: string; packet: string }): Promise<SentPacket> {
    // The payload tells the packet from the controller's own, however its headers are rewritten.
    const token = randomBytes(TOKEN_BYTES);
    const arrival = parseArrival(this.#network, { from, packet }, token);
    // Without its controller a switch drops much, and a test that expects a drop would pass.
    await this.#relay?.ready();
    const departures: Departure[] = [];
    const since = performance.now();
    let seenAt = since;
    let loops = false;
    for (
      let unsent = [arrival];
      unsent.length > 0 || (!loops && this.#relay?.isBusy(since, seenAt));
      unsent = []
    ) {
      const lingerMs = unsent.length > 0 ? 0 : LISTEN_MS;
      const capture = await this.#shadow.exchange(unsent, { taps: 'all', lingerMs });
      loops ||= capture.stopped;
      if (capture.lost > 0 && !loops)
        throw new UnavailableError('The taps lost frames.', 'Try again.');
      const toController = capture.packetIns.map((each) => ({
        ...each,
        port: { switch: each.switch, port: PORT.CONTROLLER },
      }));
      const seen = [...capture.departures, ...toController].filter(({ frame }) =>
        frame.includes(token),
      );
      for (const departure of seen) departures.push(departure);
      if (seen.length > 0 || unsent.length > 0) seenAt = performance.now();
    }
    const actual = asJson(
      trajectoryDocument(joinDepartures(arrival, departures, new Cabling(this.#network))),
    );
    const sent = {
      from,
      packet: formatPacket(arrival),
      actual,
      path: formatPathDocument(actual),
      loops,
    };
    origins.set(sent, this.#network);
    return sent;
  }
}

/** A patch port cannot be tapped, so it becomes the end of a cable. */
function withoutPatchPorts(network: Network): Network {
  const cabled = (port: Port): Port => (port.type === 'patch' ? { ...port, type: 'system' } : port);
  const switches = Array.from(network.switches, ([name, sw]): [string, Switch] => [
    name,
    { ...sw, ports: new Map(Array.from(sw.ports, ([number, port]) => [number, cabled(port)])) },
  ]);
  return { ...network, switches: new Map(switches) };
}
