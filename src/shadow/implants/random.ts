import type { ForwardingAction } from '../../detection/deviation.js';
import { formatMatch } from '../../formats/flow-text/index.js';
import { Predictor } from '../../hsa/predictor.js';
import type { Step } from '../../hsa/step.js';
import { Cabling } from '../../network/cabling.js';
import { fieldOf } from '../../network/fields.js';
import { type Match, exactMatch, makeMatch, termOf } from '../../network/match.js';
import { type Network, switchOf } from '../../network/network.js';
import { PORT, type PortRef, formatPort } from '../../network/ports.js';
import type { Random } from '../../network/random.js';
import { drawHeaders } from '../../packet/draw.js';
import { makePacket } from '../../packet/packet.js';
import { parseFrame } from '../../packet/parse.js';
import type { Implant } from './implant.js';
import { parseImplant } from './parse.js';

export const SCOPES = ['everything', 'port', 'class', 'transport', 'share', 'controller'] as const;

export type Scope = (typeof SCOPES)[number];

const SHARES = [0.1, 0.25, 0.5];
const TRANSPORT_PORTS = [22, 53, 80, 443];
const ATTEMPTS = 2000;

const predictors = new WeakMap<Network, Predictor>();

/**
 * An implant for a campaign, built around a packet that the switch really forwards, so that it
 * affects some traffic. Undefined if no such packet turns up for that scope.
 */
export function randomImplant(
  network: Network,
  name: string,
  action: ForwardingAction,
  scope: Scope,
  random: Random,
): Implant | undefined {
  const transportPort = random.pick(TRANSPORT_PORTS);
  const extra = scope === 'transport' ? exactMatch({ tp_dst: BigInt(transportPort) }) : [];
  for (const { inPort, frame, step } of sampleHops(network, name, extra, random)) {
    const toController = step.outputs.some(({ port }) => port === PORT.CONTROLLER);
    const forwarded = step.outputs.some(({ port }) => port !== PORT.CONTROLLER);
    if (scope === 'controller' ? !toController : !forwarded) continue;
    const { tp_dst: port, eth_type: ethType } = parseFrame(frame);
    if (scope === 'transport' && port !== BigInt(transportPort)) continue;

    const [row] = step.rules;
    const matched = row === undefined ? [] : switchOf(network, name).rules.match(row);
    const headerClass = matched.filter(({ field }) => fieldOf(field).kind === 'header');
    const options: Record<Scope, string> = {
      everything: '',
      port: `,in_port=${formatPort(inPort)}`,
      class: `,match=${formatMatch(headerClass.length > 0 ? headerClass : exactMatch({ eth_type: ethType }))}`,
      transport: `,tp_dst=${transportPort}`,
      share: `,share=${random.pick(SHARES)}`,
      controller: ',controller',
    };
    return parseImplant(`${name}:${action}${options[scope]}`, network);
  }
  return undefined;
}

/** Hops through the switch: of packets from any edge port, and then from any port of its own. */
function* sampleHops(
  network: Network,
  name: string,
  extra: Match,
  random: Random,
): Generator<{ inPort: number; frame: Buffer; step: Step }> {
  const predictor = predictors.get(network) ?? new Predictor(network);
  predictors.set(network, predictor);
  const { rules, ports } = switchOf(network, name);
  const ownPorts = [...ports.keys()].map((port): PortRef => ({ switch: name, port }));
  for (const entries of [new Cabling(network).edgePorts(), ownPorts]) {
    for (let attempt = 0; entries.length > 0 && attempt < ATTEMPTS; attempt++) {
      // Every other packet is aimed at no rule, and so finds the rule for a table miss.
      const aimed = attempt % 2 === 0 && rules.size > 0;
      const match = aimed ? rules.match(random.below(rules.size)) : [];
      const terms = match.filter(({ field }) => fieldOf(field).kind === 'header');
      const headers = drawHeaders(makeMatch([...terms, ...extra]), random);
      const entry = random.pick(entries);
      const inPort = entry.switch === name ? termOf(match, 'in_port')?.value : undefined;
      const arrival = { ...makePacket(headers), ...entry, inPort: Number(inPort ?? entry.port) };
      const { outcomes, loops } = predictor.predict(arrival);
      if (!loops) yield* outcomes.flatMap(({ hops }) => hops).filter((hop) => hop.switch === name);
    }
  }
}
