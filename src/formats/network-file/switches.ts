import { dirname, isAbsolute, join } from 'node:path';
import type { Place } from '../../network/errors.js';
import type { DumpSource } from '../dump/sources.js';
import { quoted } from '../suggestion.js';
import type { SwitchDescription } from './load-switch.js';
import { portMap } from './ports.js';
import {
  type Shape,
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
import { CONNECT, DIALECTS, DPID, MAX_TABLE, isSwitchName } from './vocabulary.js';

const switchName = refined(
  text,
  (name, node) =>
    isSwitchName(name)
      ? name
      : refuse(node, `${quoted(name)} cannot name a switch. Use 1 to 255 printable characters.`),
  { minLength: 1 },
);

const dpid = refined(
  text,
  (digits, node) => {
    if (!DPID.test(digits)) refuse(node, `a dpid is up to 16 hex digits, not ${quoted(digits)}.`);
    const isNumber = node.kind === 'scalar' && typeof node.value === 'number';
    if (isNumber && /^[1-9]\d{1,14}$/.test(digits)) {
      const asHex = `0x${BigInt(digits).toString(16)}`;
      refuse(node, `dpid ${digits} could be decimal or hex. Write "${asHex}" or "0x${digits}".`);
    }
    return BigInt(`0x${digits.replace(/^0x|:/g, '')}`);
  },
  { pattern: DPID.source },
);

/** The address is never quoted back, since it may hold a secret. */
const connect = refined(
  text,
  (address, node) =>
    CONNECT.test(address)
      ? address
      : refuse(
          node,
          'connect must start with unix:, tcp:, ssl:, ptcp:, pssl:, ssh:// or docker://.',
        ),
  { pattern: CONNECT.source },
);

const inlineText = refined(named('a line of flow text', text), (lines, node): DumpSource => {
  const { file, line } = node.place;
  // A block starts on the line after its `|`.
  const isBlock = node.kind === 'scalar' && node.block;
  return { text: lines, place: { file, line: isBlock ? line + 1 : line } };
});

const pathOrText = refined(text, (given, node): DumpSource[] => {
  if (/\n|\b(?:actions?|group_id|meter)=/.test(given)) return [inlineText.read(node, 'text')];
  if (given.includes('\0')) refuse(node, `${quoted(given)} is not a path.`);
  // A file written on Windows should load elsewhere too.
  const path = given.replaceAll('\\', '/');
  const whole = isAbsolute(path) ? path : join(dirname(node.place.file), path);
  return [{ path: whole, namedAt: node.place }];
});

const flowText = (command: string): Shape<DumpSource[]> =>
  described(
    `A file as ovs-ofctl ${command} prints it, relative to this one; or its lines.`,
    either(
      { scalar: pathOrText, list: listOf(inlineText) },
      "give a file's path here, or a list of lines.",
    ),
  );

const settings = object({
  ports: described(
    'Numbers, or a map from numbers to names or settings. Inferred when left out.',
    portMap,
  ),
  flows: flowText('dump-flows'),
  groups: flowText('dump-groups'),
  meters: flowText('dump-meters'),
  tables: described(
    'The numbers of the tables that rules call by name.',
    mapOf(text, integer(0, MAX_TABLE), (name) => `the number of table ${quoted(name)}`),
  ),
  dialect: described(
    'Predict what Open vSwitch does (the default), or what the specification says.',
    choice(DIALECTS, 'a dialect'),
  ),
  dpid: described('The datapath id, in hex.', dpid),
  connect: described('How to reach the live switch.', located(connect)),
});

export type SwitchEntry = SwitchDescription & { readonly connectAt?: Place };

export const switchMap: Shape<SwitchEntry[]> = refined(
  mapOf(switchName, located(settings), (name) => `switch ${name}`),
  (entries) => {
    const owners = new Map<bigint | undefined, string>();
    return entries.map(([name, { value, place }]) => {
      const { flows = [], groups = [], meters = [], tables, connect: address, ...rest } = value;
      const owner = owners.get(rest.dpid);
      if (owner !== undefined) refuse({ place }, `${name} has the dpid of ${owner}. Change one.`);
      if (rest.dpid !== undefined) owners.set(rest.dpid, name);
      return {
        name,
        place,
        dialect: 'ovs',
        ...rest,
        connect: address?.value,
        connectAt: address?.place,
        tables: tables && new Map(tables),
        sources: [...flows, ...groups, ...meters],
      };
    });
  },
);

/** Text from someone else may name neither a file of this machine nor an address to reach. */
export function refuseOutsideReferences({ connectAt, sources, place }: SwitchEntry): void {
  if (connectAt) {
    refuse({ place: connectAt }, 'this network may not name a "connect" address. Remove it.');
  }
  for (const source of sources) {
    if (!('path' in source)) continue;
    const reason = 'this network may not name a file. Give its lines as a list.';
    refuse({ place: source.namedAt ?? place }, reason);
  }
}
