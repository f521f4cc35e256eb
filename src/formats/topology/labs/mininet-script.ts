import { InputError } from '../../../network/errors.js';
import type { PortRef } from '../../../network/ports.js';
import { type Source, type Topology, hexDpid, portNumber } from '../topology.js';

/** What a script would have built, as `mininet-scripts/describe.py` tells it. */
export interface ScriptedLab {
  readonly switches: readonly { readonly name: string; readonly dpid?: string | null }[];
  readonly hosts: readonly { readonly name: string; readonly gateway?: string | null }[];
  readonly links: readonly (readonly [LinkEnd, LinkEnd])[];
}

interface LinkEnd {
  readonly node: string;
  readonly port: number;
  readonly name: string;
  readonly ip?: string | null;
  readonly mac?: string | null;
}

/** Runs a script somewhere where it can do no harm. */
export type ScriptRunner = (script: Source) => Promise<ScriptedLab>;

export function isMininetScript(text: string): boolean {
  return /^[ \t]*(?:from|import)[ \t]+mininet\b/m.test(text);
}

export function refuseScript(file: string): never {
  const remedy =
    'Add --run-script to run it in isolation, or import the output of "net" and "dump".';
  throw new InputError(`this is a Mininet script, which is code. ${remedy}`, { file });
}

export function addScriptedLab(topology: Topology, lab: ScriptedLab, file: string): void {
  const place = { file };
  for (const { name, dpid } of lab.switches) {
    topology.addSwitch(name, place, dpid ? hexDpid(dpid, place) : undefined);
  }
  const plug = ({ node, port, name }: LinkEnd): PortRef | undefined => {
    if (!topology.switches.has(node)) return undefined;
    const plugged = { switch: node, port: portNumber(String(port), place) };
    topology.addPort(plugged, { name });
    return plugged;
  };
  const cables = new Map<string, { end: LinkEnd; port: PortRef }[]>();
  for (const [near, far] of lab.links) {
    const [a, b] = [plug(near), plug(far)];
    const [end, port] = a ? [far, a] : [near, b];
    if (a && b) topology.addLink(a, b, place);
    else if (port) cables.set(end.node, [...(cables.get(end.node) ?? []), { end, port }]);
    else topology.setAside(`the cable from ${near.name} to ${far.name} meets no switch.`, place);
  }
  for (const { name, gateway } of lab.hosts) {
    for (const [index, { end, port }] of (cables.get(name) ?? []).entries()) {
      topology.addHost({
        // A host of a network file has one port, so each further one counts as a host of its own.
        name: index === 0 ? name : end.name,
        port,
        ips: end.ip ? [end.ip] : [],
        mac: end.mac ?? undefined,
        gateways: gateway ? [gateway] : [],
        place,
      });
    }
  }
}
