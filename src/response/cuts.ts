import { listed } from '../formats/suggestion.js';
import { Cabling } from '../network/cabling.js';
import type { Link, Network } from '../network/network.js';
import { type PortRef, portAddress } from '../network/ports.js';
import type { ResponseAction } from './action.js';
import type { Incident } from './matching.js';

/** The links that an action takes out of use, each with the suspect's end first. */
export function cutsOf(action: ResponseAction, { links }: Network): Link[] {
  if (!isCutting(action)) return [];
  const only = action.type === 'Update_forwarding_table' ? action.switch : action.subject;
  return links
    .map(([a, b]): Link => (b.switch === action.suspect ? [b, a] : [a, b]))
    .filter(([near, far]) => near.switch === action.suspect && far.switch !== near.switch)
    .filter(([, far]) => (only ?? far.switch) === far.switch);
}

export function isCutting(action: ResponseAction): boolean {
  const isDetour = action.type === 'Update_forwarding_table' && action.rules.length === 0;
  return isDetour || action.type === 'Isolate';
}

/** Why a person has to decide on this action, given those that are in force already. */
export function reasonsToHold(
  action: ResponseAction,
  { suspects, port }: Incident,
  active: readonly ResponseAction[],
  network: Network,
): string[] {
  if (!isCutting(action)) return [];
  const reasons: string[] = [];
  if (suspects.length > 1) reasons.push(`the finding has several suspects: ${listed(suspects)}`);
  if (port && !new Cabling(network).peer(port))
    reasons.push(`a host at ${portAddress(port)} may be at fault, and not the switch`);
  const cutOff = cutOffBy(action, active.filter(isCutting), network);
  if (cutOff.length > 0) reasons.push(`it would split the network, cutting off ${listed(cutOff)}`);
  return reasons;
}

/** The switches, suspects aside, that could no longer reach the greater part of their network. */
export function cutOffBy(
  action: ResponseAction,
  earlier: readonly ResponseAction[],
  network: Network,
): string[] {
  const all = [...earlier, action];
  const before = componentsOf(network, earlier);
  const after = componentsOf(network, all);
  const suspects = new Set(all.map(({ suspect }) => suspect));
  const parts = new Map<Set<string> | undefined, string[]>();
  for (const name of before.get(action.suspect ?? '') ?? []) {
    const component = after.get(name);
    if (!suspects.has(name)) parts.set(component, [...(parts.get(component) ?? []), name]);
  }
  const [, ...lesser] = [...parts.values()].sort((a, b) => b.length - a.length);
  return lesser.flat().sort();
}

/** By switch, all that it can reach. */
function componentsOf(
  network: Network,
  actions: readonly ResponseAction[],
): Map<string, Set<string>> {
  const cut = new Set(actions.flatMap((each) => cutsOf(each, network).flat().map(portAddress)));
  const isUsable = (end: PortRef): boolean =>
    !cut.has(portAddress(end)) && !network.switches.get(end.switch)?.ports.get(end.port)?.down;
  const cabling = new Cabling({
    ...network,
    links: network.links.filter((link) => link.every(isUsable)),
  });
  const components = new Map<string, Set<string>>();
  for (const start of network.switches.keys()) {
    if (components.has(start)) continue;
    const component = new Set([start]);
    for (const name of component) {
      components.set(name, component);
      for (const peer of cabling.peersOf(name)) component.add(peer.switch);
    }
  }
  return components;
}
