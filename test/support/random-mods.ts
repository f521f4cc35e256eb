import { parseActions, parseMatch } from '../../src/formats/flow-text/index.js';
import { PORT } from '../../src/network/ports.js';
import type { Random } from '../../src/network/random.js';
import { NO_OPTIONS } from '../../src/network/rule.js';
import { wireOfMatch } from '../../src/openflow/match/to-wire.js';
import type { Body } from '../../src/openflow/messages.js';
import { headOf } from '../../src/openflow/rule-writer.js';
import { ALL_METERS, ALL_TABLES, ANY_GROUP, OF10, OF13 } from '../../src/openflow/wire/numbers.js';
import { standardMatchOf } from '../../src/openflow/match/to-standard.js';
import { BUCKET } from '../../src/openflow/bodies/groups.js';
import type { VersionName } from './proxy-rig.js';

const PORTS = ['', 'in_port=1', 'in_port=2'];
const HEADERS = [
  '',
  'ip',
  'arp',
  'ip,nw_dst=10.0.0.0/8',
  'ip,nw_dst=10.1.0.0/16',
  'tcp,nw_dst=10.1.2.3,tp_dst=22',
  'udp',
  'dl_vlan=5',
  'ip,reg0=1',
  'ipv6,ipv6_dst=2001:db8::/32',
];
const ACTIONS = [
  'drop',
  'output:1',
  'output:2',
  'output:1,output:3',
  'CONTROLLER:128',
  'mod_dl_dst:02:00:00:00:00:01,output:2',
];
const ACTIONS_13 = [
  'group:1',
  'group:2',
  'meter:1,output:1',
  'meter:2,group:3',
  'write_actions(output:2)',
  'write_actions(group:1)',
  'goto_table:1',
];
const COMMANDS = [
  ...Array<'add'>(14).fill('add'),
  'modify',
  'modify',
  'modify_strict',
  'modify_strict',
  'delete',
  'delete_strict',
  'delete_strict',
] as const;

/** A mod from a small world, so that mods meet each other, and the switch refuses some. */
export function randomMod(random: Random, version: VersionName, withTimeouts: boolean): Body {
  if (version !== '1.0' && random.below(5) === 0) return groupOrMeterMod(random, version);
  const sometimes = <T>(value: T, otherwise: T) => (random.below(4) === 0 ? value : otherwise);
  const command = random.pick(COMMANDS);
  const isDelete = command.startsWith('delete');
  const match = parseMatch([random.pick(PORTS), random.pick(HEADERS)].filter(Boolean).join());
  const isNicira = random.below(5) === 0;
  const isOld = isNicira || version === '1.0';
  const mod = {
    ...headOf(NO_OPTIONS),
    command,
    table: isDelete ? random.pick([0, 1, ALL_TABLES]) : random.below(2),
    priority: random.pick([1, 2]),
    cookie: BigInt(random.below(4)),
    cookieMask: isOld ? 0n : sometimes(BigInt(1 + random.below(3)), 0n),
    idleTimeout: withTimeouts ? sometimes(1, 0) : 0,
    hardTimeout: withTimeouts ? sometimes(1, 0) : 0,
    flags: sometimes(1, 0) | sometimes(2, 0),
    outPort: sometimes(random.pick([1, 2, PORT.CONTROLLER]), PORT.ANY),
    outGroup: isOld ? ANY_GROUP : sometimes(1, ANY_GROUP),
    actions: isDelete
      ? []
      : parseActions(random.pick(version !== '1.0' ? [...ACTIONS, ...ACTIONS_13] : ACTIONS)),
  };
  if (!isOld) return { ...mod, type: 'flow_mod', match: wireOfMatch(match, OF13) };
  const standard = isNicira ? undefined : standardMatchOf(match);
  if (standard) return { ...mod, type: 'flow_mod', match: standard };
  const byCookie = {
    field: 'opaque',
    bytes: `00013d10${'1'.padStart(16, '0').repeat(2)}`,
  } as const;
  const cookie = command === 'add' ? [] : sometimes([byCookie], []);
  return { ...mod, type: 'nx_flow_mod', match: [...wireOfMatch(match, OF10), ...cookie] };
}

function groupOrMeterMod(random: Random, version: VersionName): Body {
  const command = random.pick(['add', 'add', 'add', 'modify', 'delete'] as const);
  const isAll = command === 'delete' && random.below(4) === 0;
  const id = 1 + random.below(3);
  if (random.below(2) === 0) {
    const bands = [{ type: 1, rate: 100 + random.below(3), burstSize: 10 }] as const;
    return {
      type: 'meter_mod',
      command,
      meter: isAll ? ALL_METERS : id,
      flags: 6,
      bands: command === 'delete' ? [] : bands,
    };
  }
  const buckets =
    command === 'delete'
      ? []
      : [
          {
            id: random.below(6),
            weight: 0,
            watchPort: undefined,
            watchGroup: undefined,
            actions: parseActions(random.pick(ACTIONS)),
          },
        ];
  if (version === '1.5' && command !== 'delete' && random.below(3) > 0) {
    const bucket = random.pick([BUCKET.first, BUCKET.last, BUCKET.all, 0, 1, 2, 3]);
    const edit = { type: 'group_mod', group: id, groupType: 'all', bucket } as const;
    return command === 'add'
      ? { ...edit, command: 'insert_bucket', buckets }
      : { ...edit, command: 'remove_bucket', buckets: [] };
  }
  return { type: 'group_mod', command, group: isAll ? 0xfffffffc : id, groupType: 'all', buckets };
}
