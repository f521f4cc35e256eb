import { ipv4Of, ipv6Of } from '../../network/addresses.js';
import { InputError, type Place } from '../../network/errors.js';
import { parseOptionMap } from '../../network/geneve-options.js';
import type { Network } from '../../network/network.js';
import { MAX_PORT, type Port, isTunnel } from '../../network/ports.js';
import { formatIpv4, formatIpv6 } from '../flow-text/addresses.js';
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
    address: described(
      "A tunnel port's own IP address. Ports of one type that have one reach each other by the tunnel's destination.",
      refined(text, (given, node) => {
        const [v4, v6] = [ipv4Of(given), ipv6Of(given)];
        if (v4) return formatIpv4(v4);
        return v6 ? formatIpv6(v6) : refuse(node, `${quoted(given)} is not a host's IP address.`);
      }),
    ),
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
  ({ down, ...rest }, node): Settings => {
    const { address, type = 'system', options = {} } = rest;
    if (address !== undefined && !(isTunnel({ type }) && options.remote_ip)) {
      refuse(
        node,
        'only a tunnel port with the option remote_ip has an address. Give it a type, and remote_ip: flow.',
      );
    }
    return { ...rest, ...(down && { down }) };
  },
);

const nameOrSettings = either<Settings>(
  { scalar: refined(text, (name) => ({ name })), map: settings },
  'a port must be a name, or a map of keys to values, not a list.',
);

/** Refuses two tunnel ports at either of which the same packet could arrive. */
export function refuseSharedAddresses(switches: Network['switches'], place: Place): void {
  const owners = new Map<string, string>();
  for (const { name, ports } of switches.values()) {
    for (const { number, type, address, options } of ports.values()) {
      if (address === undefined) continue;
      const [key, own] = [`${type} ${address} ${options.remote_ip}`, `${name}:${number}`];
      const other = owners.get(key);
      if (other !== undefined) {
        const reason = `${other} and ${own} have the same type, remote_ip and address, ${address}. Change one.`;
        throw new InputError(reason, place);
      }
      owners.set(key, own);
    }
  }
}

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
