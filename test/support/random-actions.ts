import type { Random } from '../../src/network/random.js';
import { PROTOCOLS, VALUES } from './random-match.js';

export const TABLES = 5;

export const FEATURES = [
  ...['rewrites', 'vlan', 'mpls', 'ttl', 'action-set', 'groups', 'meters', 'reserved-ports'],
  ...['normal', 'registers', 'moves', 'stack', 'resubmit', 'resubmit-loops', 'clone', 'exit'],
  ...['conjunction', 'ct', 'fragments', 'length', 'ties', 'select'],
] as const;

export type Feature = (typeof FEATURES)[number];

export interface Scene {
  readonly random: Random;
  readonly features: ReadonlySet<Feature>;
  readonly table: number;
  /** Groups from 1 to this number exist. */
  readonly groups: number;
}

/** What a rule's match, and its actions so far, prove of the packet; a switch checks this. */
export interface Known {
  protocol: string;
  tags: number;
  /** `ct` has found it invalid, so it cannot be committed. */
  invalid?: boolean;
}

type Maker = (scene: Scene, known: Known) => string | false | undefined;

export function ruleActions(scene: Scene, known: Known) {
  const { random, features, table } = scene;
  const sometimes = (feature: Feature, oneIn: number) =>
    features.has(feature) && !random.below(oneIn);
  const parts = [
    sometimes('meters', 12) && 'meter:1',
    ...list(scene, known, APPLIED, random.below(5)),
    random.below(2) && port(scene),
    sometimes('action-set', 10) && 'clear_actions',
    sometimes('action-set', 3) && `write_actions(${bucketActions(scene, { ...known })})`,
    sometimes('registers', 4) && `write_metadata:${random.below(4)}/${random.pick([1, 3])}`,
    table < TABLES - 1 && random.below(3) && `goto_table:${laterTable(scene)}`,
  ];
  return parts.filter(Boolean).join() || 'drop';
}

/** No switch checks a bucket against a match, so it may assume any protocol. */
export function bucketActions(scene: Scene, known?: Known) {
  const { random } = scene;
  const assumed = known ?? { protocol: random.pick(Object.keys(PROTOCOLS)), tags: 1 };
  const actions = list(scene, assumed, IN_SETS, 1 + random.below(3));
  actions.splice(random.below(actions.length + 1), 0, ...(random.below(4) ? [port(scene)] : []));
  return actions.join() || 'output:1';
}

function list(scene: Scene, known: Known, makers: readonly [Feature, Maker][], length: number) {
  const usable = makers.filter(([feature]) => scene.features.has(feature));
  const actions: string[] = [];
  for (let tries = 0; usable.length > 0 && actions.length < length && tries < 20; tries++) {
    const action = scene.random.pick(usable)[1](scene, known);
    if (action) actions.push(action);
  }
  return actions;
}

const port = ({ random }: Scene) => `output:${1 + random.below(5)}`;
const laterTable = ({ random, table }: Scene) =>
  table + 1 + (random.below(2) ? 0 : random.below(TABLES - table - 1));
const isIp = ({ protocol }: Known) => 'nw_ttl' in (PROTOCOLS[protocol] ?? {});
const isIpv4 = ({ protocol }: Known) => 'ip_src' in (PROTOCOLS[protocol] ?? {});

const rewrite: Maker = ({ random }, { protocol }) => {
  const fields = Object.entries({
    eth_src: VALUES.mac,
    eth_dst: VALUES.mac,
    ...PROTOCOLS[protocol],
  });
  const [field, values] = random.pick(fields);
  return `set_field:${random.pick(values)}->${field}`;
};

function subfield({ random }: Scene, known: Known, bits: number) {
  const fields = ['reg0', 'reg1', 'xreg0', 'OXM_OF_METADATA', 'eth_src', 'eth_dst', 'pkt_mark'];
  const field = random.pick([...fields, ...(isIpv4(known) ? ['ip_src', 'ip_dst', 'ip_dst'] : [])]);
  const offset = random.pick([0, 0, 32 - bits]);
  return `${field}[${offset}..${offset + bits - 1}]`;
}

const IN_SETS: [Feature, Maker][] = [
  ['rewrites', rewrite],
  ['rewrites', rewrite],
  ['rewrites', rewrite],
  [
    'vlan',
    ({ random }, known) =>
      known.tags < 2 && ++known.tags > 0 && `push_vlan:${random.pick(['0x8100', '0x88a8'])}`,
  ],
  ['vlan', (_, known) => known.tags > 0 && known.tags-- > 0 && 'pop_vlan'],
  ['vlan', ({ random }, { tags }) => tags > 0 && `set_field:${0x1005 + random.below(2)}->vlan_vid`],
  ['vlan', ({ random }, { tags }) => tags > 0 && `set_field:${random.below(4)}->vlan_pcp`],
  [
    'mpls',
    (_, known) => {
      known.protocol = 'mpls';
      return 'push_mpls:0x8847';
    },
  ],
  [
    'mpls',
    ({ random }, known) => {
      if (known.protocol !== 'mpls') return false;
      known.protocol = '';
      return `pop_mpls:${random.pick(['0x0800', '0x0800', '0x86dd', '0x8847'])}`;
    },
  ],
  [
    'mpls',
    ({ random }, { protocol }) =>
      protocol === 'mpls' && random.pick(['dec_mpls_ttl', 'set_mpls_ttl(2)']),
  ],
  [
    'ttl',
    ({ random }, known) => isIp(known) && random.pick(['dec_ttl', 'dec_ttl', 'mod_nw_ttl:2']),
  ],
  ['groups', ({ random, groups }) => groups > 0 && `group:${1 + random.below(groups)}`],
  [
    'reserved-ports',
    ({ random }) => random.pick(['IN_PORT', 'FLOOD', 'ALL', 'LOCAL', 'CONTROLLER:65535']),
  ],
  ['normal', () => 'NORMAL'],
  [
    'registers',
    ({ random }) => `set_field:${random.below(4)}->${random.pick(['reg0', 'reg1', 'xreg0'])}`,
  ],
  [
    'moves',
    (scene, known) => {
      const bits = scene.random.pick([2, 8, 32]);
      return `move:${subfield(scene, known, bits)}->${subfield(scene, known, bits)}`;
    },
  ],
  ['moves', (scene, known) => `load:${scene.random.below(4)}->${subfield(scene, known, 2)}`],
];

const APPLIED: [Feature, Maker][] = [
  ...IN_SETS,
  ['rewrites', port],
  ['registers', () => 'output:reg0[0..2]'],
  ['registers', ({ random }) => `load:${random.below(3)}->NXM_OF_IN_PORT[]`],
  [
    'vlan',
    ({ random }, known) => {
      if (known.tags > 0) return false;
      const tci = random.pick([0, 0x1005, 0x3006]);
      known.tags = Math.sign(tci);
      return `load:${tci}->NXM_OF_VLAN_TCI[]`;
    },
  ],
  ['stack', (scene, known) => `push:${subfield(scene, known, scene.random.pick([8, 32]))}`],
  ['stack', (scene, known) => `pop:${subfield(scene, known, scene.random.pick([8, 32]))}`],
  ['resubmit', (scene) => `resubmit(${scene.random.pick(['', '', '2'])},${laterTable(scene)})`],
  ['resubmit-loops', ({ random }) => !random.below(6) && `resubmit(,${random.below(TABLES)})`],
  [
    'clone',
    (scene, known) => {
      const features = new Set(
        [...scene.features].filter((each) => each !== 'clone' || !scene.random.below(3)),
      );
      return `clone(${[...list({ ...scene, features }, { ...known }, APPLIED, 2), port(scene)].join()})`;
    },
  ],
  ['exit', ({ random }) => !random.below(3) && 'exit'],
  [
    'length',
    ({ random }) => random.pick(['check_pkt_larger(80)->reg0[0]', 'output(port=2,max_len=60)']),
  ],
  ['ct', (scene, known) => isIp(known) && conntrack(scene, known)],
  ['ct', (scene, known) => isIp(known) && conntrack(scene, known)],
  ['ct', ({ random }) => !random.below(3) && 'ct_clear'],
];

function conntrack(scene: Scene, { invalid }: Known) {
  const { random } = scene;
  const commits = ['commit', 'commit,exec(set_field:1->ct_mark)', 'commit,nat(src)'];
  const parts = [
    `zone=${random.pick(['1', '1', '2', 'NXM_NX_REG0[0..15]'])}`,
    random.below(4) && `table=${laterTable(scene)}`,
    random.pick(['', '', 'nat', ...(invalid ? [] : commits)]),
  ];
  return `ct(${parts.filter(Boolean).join()})`;
}
