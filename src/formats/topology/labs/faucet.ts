import { InputError } from '../../../network/errors.js';
import { PORT } from '../../../network/ports.js';
import { quoted } from '../../suggestion.js';
import type { YamlNode } from '../../yaml-text.js';
import { entriesOf, optional, optionalText, required, textOf } from '../document.js';
import { type Topology, portNumber } from '../topology.js';

const MAX_PORTS_IN_RANGES = 65_279;

interface Interface {
  readonly number: number;
  readonly names: readonly (string | undefined)[];
  readonly settings: YamlNode;
}

export function isFaucet(document: YamlNode): boolean {
  return optional(document, 'dps') !== undefined;
}

/** The datapaths and stack links of Faucet's configuration, which may be spread over several files. */
export function addFaucet(topology: Topology, documents: readonly YamlNode[]): void {
  const datapaths = new Map<string, Interface[]>();
  for (const document of documents) {
    const include = optional(document, 'include', 'include-optional');
    if (include) {
      const message = 'included files are not followed. Name those that define datapaths too.';
      topology.setAside(message, include.place);
    }
    for (const [name, datapath] of entriesOf(optional(document, 'dps'))) {
      topology.addSwitch(name, datapath.place, dpidOf(required(datapath, 'dp_id')));
      datapaths.set(name, interfacesOf(datapath));
    }
  }
  for (const [name, interfaces] of datapaths) {
    for (const { number, settings } of interfaces) {
      const port = { switch: name, port: number };
      const down = /^(false|no|off)$/i.test(optionalText(settings, 'enabled') ?? '');
      topology.addPort(port, down ? { down } : {});
      const stack = optional(settings, 'stack');
      if (!stack) continue;
      const [peer, wanted] = [textOf(required(stack, 'dp')), textOf(required(stack, 'port'))];
      const far = datapaths
        .get(peer)
        ?.find((each) => each.number === Number(wanted) || each.names.includes(wanted));
      if (!far) {
        const reason = `no datapath ${quoted(peer)} with a port ${quoted(wanted)} is defined.`;
        throw new InputError(reason, stack.place);
      }
      topology.addLink(port, { switch: peer, port: far.number }, stack.place);
    }
  }
}

function dpidOf(node: YamlNode): bigint {
  const text = textOf(node);
  if (/^(\d+|0x[\da-f]+)$/i.test(text) && BigInt(text) < 2n ** 64n) return BigInt(text);
  throw new InputError(`${quoted(text)} is not a 64-bit dp_id.`, node.place);
}

function interfacesOf(datapath: YamlNode): Interface[] {
  const interfaces = new Map<number, Interface>();
  let inRanges = 0;
  for (const [ranges, settings] of entriesOf(optional(datapath, 'interface_ranges'))) {
    for (const [, from = '', to = from] of ranges.matchAll(/(\d+)(?:\s*-\s*[a-z]*(\d+))?/gi)) {
      const last = portNumber(to, settings.place);
      for (let number = portNumber(from, settings.place); number <= last; number++) {
        if (++inRanges > MAX_PORTS_IN_RANGES) {
          throw new InputError(`ranges hold over ${MAX_PORTS_IN_RANGES} ports.`, settings.place);
        }
        interfaces.set(number, { number, names: [], settings });
      }
    }
  }
  for (const [key, settings] of entriesOf(optional(datapath, 'interfaces'))) {
    const given = optionalText(settings, 'number') ?? key;
    if (Number(given) === PORT.LOCAL) continue;
    const number = portNumber(given, settings.place);
    interfaces.set(number, { number, names: [key, optionalText(settings, 'name')], settings });
  }
  return [...interfaces.values()];
}
