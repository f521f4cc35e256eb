import { parseMatch } from '../../src/formats/flow-text/index.js';
import { type LaterStep, openingPacket } from '../../src/hsa/conversation.js';
import { STEP_KINDS } from '../../src/hsa/step-kinds.js';
import { matchKey } from '../../src/network/match.js';
import type { Random } from '../../src/network/random.js';
import { drawHeaders } from '../../src/packet/draw.js';
import type { Pipeline } from './random-pipeline.js';

const TABLES = 5;
/** The cookie of learned rules, and the table that takes them. */
export const LEARNED = { cookie: 0x1ea, table: 9 };

const HOSTS = {
  4: ['192.0.2.1', '192.0.2.2', '198.51.100.7'],
  6: ['2001:db8::1', '2001:db8::2', '2001:db8:1::7'],
};
const POOLS = {
  4: ['203.0.113.9', '192.0.2.2', '203.0.113.1-203.0.113.3', '203.0.113.1-203.0.113.200'],
  6: ['[2001:db8:2::9]', '[2001:db8:2::1]-[2001:db8:2::3]', '[2001:db8:2::1]-[2001:db8:2::ff]'],
};
const PORT_RANGES = ['', '', '', ':8080', ':8080-8082', ':10000-20000'];
// prettier-ignore
const STATES = [
  '+new', '+est', '+est-rpl', '+est+rpl', '+rel', '+rel+rpl', '+inv', '-new-inv', '+snat', '+dnat',
  '-snat-dnat', '+rpl',
];

/**
 * A pipeline of trackers, translations and learning. Besides its ports, it tells what tables saw:
 * most outputs first copy `ct_state`, the mark, the label or the original tuple into the frame.
 */
export function randomStatefulPipeline(random: Random): Pipeline {
  const flows = new Map<string, string>();
  const add = (table: number, priority: number, match: string, actions: string) => {
    const text = `table=${table},priority=${priority},${match} actions=${actions}`;
    flows.set(`${table} ${priority} ${matchKey(parseMatch(match))}`, text);
  };
  const zones = random.pick([['1'], ['1', '1', '2'], ['1', '2', 'NXM_NX_REG0[0..15]']]);
  const learns = random.below(4) === 0;
  for (let table = 0; table < TABLES; table++) {
    for (const family of [4, 6] as const) {
      const scene = { random, family, table, zones, learns };
      const ip = family === 4 ? 'ip' : 'ipv6';
      add(table, 0, ip, actionsOf(scene, ''));
      for (let index = random.below(4); index > 0; index--) {
        const match = matchOf(scene);
        add(table, index, match, actionsOf(scene, match));
      }
    }
  }
  const buckets = ['192.0.2.2:81', '198.51.100.7:82'].map(
    (backend) => `bucket=ct(commit,zone=1,table=${TABLES - 1},nat(dst=${backend}))`,
  );
  return {
    flows: [...flows.values()],
    groups: [`group_id=1,type=select,${buckets.join()}`],
    meters: [],
  };
}

/** A first packet, and the steps that follow it: mostly in the order of a real connection. */
export function randomConversation(random: Random) {
  const family = random.pick([4, 4, 6] as const);
  const suffix = family === 4 ? '' : '6';
  const [source, destination] = random.shuffled(HOSTS[family]);
  const prefix = family === 4 ? 'nw' : 'ipv6';
  const protocol = random.pick(['tcp', 'tcp', 'tcp', 'udp', 'udp', 'icmp']);
  const details = {
    tcp: `,tp_dst=${random.pick([22, 80])},tcp_flags=${random.below(8) ? 'syn' : 'ack'}`,
    udp: `,tp_dst=${random.pick([22, 80])}`,
  }[protocol];
  const match = `${protocol}${suffix},${prefix}_src=${source},${prefix}_dst=${destination}${details ?? ''}`;
  const fields = drawHeaders(parseMatch(match), random);
  const opening = openingPacket(
    { switch: 's1', port: 1 + random.below(4) },
    fields,
    random.bytes(24),
  );
  const anyKind = () => random.pick(STEP_KINDS.filter((kind) => kind !== 'open'));
  const kinds = random.below(4)
    ? (['reply', 'established', anyKind(), anyKind()] as const)
    : Array.from({ length: 5 }, anyKind);
  const steps = kinds.map((kind): LaterStep =>
    random.below(6) ? { kind } : { kind, from: { switch: 's1', port: 1 + random.below(4) } },
  );
  const planted = [1, 2].slice(random.below(2)).map((zone) => ({
    ...{ switch: 's1', zone, mark: BigInt(random.below(3)), label: BigInt(random.below(2) << 8) },
    related: protocol === 'udp' && random.below(2) === 0,
  }));
  return { opening, steps, planted: random.below(8) ? undefined : planted };
}

interface Scene {
  readonly random: Random;
  readonly family: 4 | 6;
  readonly table: number;
  readonly zones: readonly string[];
  readonly learns: boolean;
}

function matchOf({ random, family, table }: Scene) {
  const suffix = family === 4 ? '' : '6';
  const protocol = random.pick(['', '', '', 'tcp', 'udp', 'icmp']);
  const address = `${family === 4 ? 'nw' : 'ipv6'}_${random.pick(['src', 'dst'])}`;
  const pool = family === 4 ? '203.0.113.64/26' : '2001:db8:2::40/122';
  const terms = [
    `in_port=${1 + random.below(4)}`,
    `${address}=${random.pick([...HOSTS[family], pool])}`,
    ...(['tcp', 'udp'].includes(protocol)
      ? [random.pick(['tp_dst=80', 'tp_src=0x3000/0xf000'])]
      : []),
    ...(table > 0 ? [`ct_mark=${random.below(2)}`, 'reg1=1'] : []),
  ];
  const state = table > 0 && random.below(3) ? [`ct_state=+trk${random.pick(STATES)}`] : [];
  const extra = state.length > 0 && random.below(2) ? [] : [random.pick(terms)];
  return [protocol ? protocol + suffix : family === 4 ? 'ip' : 'ipv6', ...state, ...extra].join();
}

function actionsOf(scene: Scene, match: string): string {
  const { random, family, table, learns } = scene;
  const isLast = table === TABLES - 1;
  const next = () => table + 1 + (random.below(3) ? 0 : random.below(TABLES - table - 1));
  const mayCommit = !match.includes('+inv');
  const before = [
    () => conntrack(scene, mayCommit),
    () => conntrack(scene, mayCommit),
    () => 'ct_clear',
    () => `load:${1 + random.below(2)}->reg0[]`,
    () => `set_field:${random.pick(HOSTS[family])}->${family === 4 ? 'ip' : 'ipv6'}_dst`,
    () => `clone(${conntrack(scene, mayCommit)},${output(scene, match)})`,
    () => 'multipath(symmetric_l4,0,modulo_n,2,0,reg1[0])',
    ...(learns ? [() => learn(scene), () => learn(scene)] : []),
    ...(learns ? [1, 2].map(() => () => `resubmit(,${LEARNED.table})`) : []),
  ];
  const endings = isLast
    ? [() => output(scene, match)]
    : [
        ...[1, 2, 3, 4].map(() => () => conntrack(scene, mayCommit, next())),
        () => `resubmit(,${next()})`,
        ...(table > 0 ? [() => output(scene, match), () => output(scene, match)] : []),
        ...(family === 4 && match.includes('+new') ? [() => 'group:1'] : []),
      ];
  const count = random.pick([0, 0, 1, 1, 2]);
  return [
    ...Array.from({ length: count }, () => random.pick(before)()),
    random.pick(endings)(),
  ].join();
}

function conntrack({ random, family, zones }: Scene, mayCommit: boolean, table?: number) {
  const commits = mayCommit && random.below(table === undefined ? 5 : 2) > 0;
  const side = random.pick(['src', 'dst']);
  const range = `nat(${side}=${random.pick(POOLS[family])}${random.pick(PORT_RANGES)})`;
  const marks = [
    `set_field:${random.below(2)}->ct_mark`,
    'set_field:2/2->ct_mark',
    'move:NXM_OF_IN_PORT[]->ct_label[8..23]',
  ];
  const parts = [
    commits && (random.below(16) ? 'commit' : 'commit,force'),
    `zone=${random.pick(zones)}`,
    table !== undefined && `table=${table}`,
    random.pick(
      commits ? ['', '', 'nat(src)', range, range, random.pick(['', 'nat'])] : ['', 'nat'],
    ),
    commits && !random.below(3) && `exec(${random.pick(marks)})`,
  ];
  return `ct(${parts.filter(Boolean).join()})`;
}

function output({ random, family }: Scene, match: string) {
  const address = family === 4 ? 'ct_nw_dst[0..7]' : 'ct_ipv6_dst[0..7]';
  const isValid = /\+(new|est|rel)/.test(match);
  const shown = ['ct_state[0..7]', 'ct_mark[0..7]', 'ct_label[8..15]']
    .concat(isValid ? [address, 'ct_tp_dst[0..7]'] : [])
    .map((field, index) => `move:${field}->eth_dst[${8 * index}..${8 * index + 7}]`);
  const port = random.pick([
    ...['1', '2', '3', '4', 'IN_PORT'],
    'bundle(eth_src,0,hrw,ofport,members:2,3)',
    'bundle(eth_src,0,active_backup,ofport,members:9,4,1)',
  ]);
  return [...(random.below(5) ? shown : []), port].join();
}

function learn({ random, family }: Scene) {
  const [type, prefix] = family === 4 ? ['0x800', 'ip'] : ['0x86dd', 'ipv6'];
  const match = random.pick([
    'eth_dst=eth_src',
    `eth_type=${type},${prefix}_dst=${prefix}_src,${prefix}_src=${prefix}_dst`,
    `eth_type=${type},${prefix}_src[0..7]`,
  ]);
  const actions = random.pick([
    'output:NXM_OF_IN_PORT[]',
    'load:1->reg1[]',
    'load:ct_state[0..7]->eth_src[8..15],output:OXM_OF_IN_PORT[]',
  ]);
  const limit = random.below(8) ? '' : 'limit=1,result_dst=reg1[0],';
  const { table, cookie } = LEARNED;
  return `learn(table=${table},cookie=${cookie},priority=${1 + random.below(2)},${limit}${match},${actions})`;
}
