import { parseOptionMap } from '../../network/geneve-options.js';
import { MAX_PORT, type Port } from '../../network/ports.js';
import { quoted } from '../suggestion.js';
import {
  type Located,
  type Shape,
  boolean,
  choice,
  described,
  either,
  integer,
  listOf,
  located,
  mapOf,
  named,
  object,
  refined,
  refuse,
  text,
} from './shapes.js';
import { MAX_VLAN, PORT_TYPES } from './vocabulary.js';

type Settings = Partial<Omit<Port, 'number'>>;

export const vlan = named('a VLAN', integer(0, MAX_VLAN));

const portNumber = located(named("a port's number", integer(1, MAX_PORT)));
const portKey = { ...portNumber, schema: { type: 'string', pattern: '^[1-9]\\d*$' } };
const optionValue = { ...text, schema: { type: ['string', 'number', 'boolean'] } };

const settings = refined(
  object({
    name: named("a port's name", text),
    type: choice(PORT_TYPES, 'a type of port'),
    tag: described('The VLAN of an access port, for NORMAL.', vlan),
    trunks: described('The VLANs that a trunk carries; all, if left out.', listOf(vlan)),
    down: described('A port that is down neither sends nor receives.', boolean),
    guessed: described(
      'What import made up, for lack of an input that tells. Remove it once it is checked.',
      listOf(choice(['number', 'type'] as const, 'something that can be guessed')),
    ),
    options: described(
      "The interface's options in OVSDB, such as key and remote_ip.",
      refined(mapOf(text, optionValue), (entries, node) => {
        const options: Port['options'] = Object.fromEntries(entries);
        if (parseOptionMap(options.tlv_map ?? '')) return options;
        return refuse(node, 'tlv_map must be like {class=0x102,type=0x80,len=4}->tun_metadata0.');
      }),
    ),
  }),
  ({ down, ...rest }): Settings => ({ ...rest, ...(down && { down }) }),
);

const nameOrSettings = either<Settings>(
  { scalar: refined(text, (name) => ({ name })), map: settings },
  'a port must be a name, or a map of keys to values, not a list.',
);

/** A list of numbers, or a map from each number to a name or to settings. */
export const portMap: Shape<Map<number, Port>> = refined(
  either<(readonly [Located<number>, Settings])[]>(
    {
      list: listOf(refined(portNumber, (number) => [number, {}] as const)),
      map: mapOf(portKey, nameOrSettings, () => 'a port'),
    },
    'ports must be a list, such as [1, 2], or a map.',
  ),
  (given) => {
    const ports = new Map<number, Port>();
    const names = new Set<string | undefined>();
    for (const [key, each] of given) {
      const number = key.value;
      if (ports.has(number)) refuse(key, `port ${number} is listed twice. Remove one.`);
      if (each.name !== undefined && names.has(each.name)) {
        refuse(key, `two ports are named ${quoted(each.name)}. Rename one.`);
      }
      names.add(each.name);
      ports.set(number, { number, type: 'system', options: {}, ...each });
    }
    return ports;
  },
);
