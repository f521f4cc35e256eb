import {
  parseGroup,
  parseMatch,
  parseMeter,
  parseRule,
} from '../../src/formats/flow-text/index.js';
import { type Match, makeMatch, matchKey } from '../../src/network/match.js';
import type { Network, Switch } from '../../src/network/network.js';
import type { Port } from '../../src/network/ports.js';
import type { Random } from '../../src/network/random.js';
import { RuleList, RulePool } from '../../src/network/rule-list.js';
import type { Arrival } from '../../src/network/trajectory.js';
import { drawHeaders } from '../../src/packet/draw.js';
import { makePacket } from '../../src/packet/packet.js';
import {
  FEATURES,
  type Feature,
  type Scene,
  TABLES,
  bucketActions,
  ruleActions,
} from './random-actions.js';
import { randomMatch } from './random-match.js';

export { FEATURES, type Feature };

/** One switch's configuration, as text that `ovs-ofctl` takes. */
export interface Pipeline {
  readonly flows: readonly string[];
  readonly groups: readonly string[];
  readonly meters: readonly string[];
}

/** Two trunks, one of them limited, and two access ports. */
export const PIPELINE_PORTS: readonly Port[] = [
  { number: 1, type: 'system', options: {} },
  { number: 2, type: 'system', options: {}, trunks: [0, 5] },
  { number: 3, type: 'system', options: {}, tag: 5 },
  { number: 4, type: 'system', options: {}, tag: 6 },
];

const GROUPS = 4;

/** A pipeline that Open vSwitch accepts, using a random part of the given features. */
export function randomPipeline(random: Random, allowed: readonly Feature[] = FEATURES): Pipeline {
  const share = 0.3 + 0.7 * random.fraction();
  const features = new Set(allowed.filter(() => random.fraction() < share));
  // Open vSwitch 3.1.0 can abort when it recirculates a packet that has an action set.
  if (features.has('action-set') && random.below(10) > 0) {
    const parted: Feature[] = random.below(2) ? ['action-set'] : ['ct', 'mpls', 'select'];
    for (const feature of parted) features.delete(feature);
  }
  const scene = { random, features, groups: features.has('groups') ? GROUPS : 0 };
  const flows = new Map<string, string>();
  const add = (table: number, priority: number, match: string, actions: string) => {
    const text = `table=${table},priority=${priority},${match} actions=${actions}`;
    flows.set(`${table} ${priority} ${matchKey(parseMatch(match))}`, text);
  };
  for (let table = 0; table < TABLES; table++) {
    const count = 3 + random.below(8);
    for (let index = 0; index < count; index++) {
      const isDefault = index === 0 && random.below(4) > 0;
      const { text, known } = randomMatch(random, features, table, isDefault ? 0 : 2);
      const priority = features.has('ties') ? 1 + random.below(20) : 2 * index;
      add(table, isDefault ? 0 : priority, text, ruleActions({ ...scene, table }, known));
    }
    if (!features.has('conjunction') || random.below(2)) continue;
    const priority = 1 + 2 * random.below(12);
    for (const clause of [1, 1, 2, 2]) {
      const { text } = randomMatch(random, features, table, 1);
      add(table, priority, text, `conjunction(${table + 1},${clause}/2)`);
    }
    add(
      table,
      25,
      `conj_id=${table + 1}`,
      ruleActions({ ...scene, table }, { protocol: '', tags: 0 }),
    );
  }
  return {
    flows: [...flows.values()],
    groups: Array.from({ length: scene.groups }, (_, groups) =>
      randomGroup({ ...scene, groups, table: TABLES - 2 }),
    ),
    meters: features.has('meters') ? ['meter=1,pktps,band=type=drop,rate=1000000'] : [],
  };
}

/** The group after the `scene.groups` that exist; it leads only to those. */
function randomGroup(scene: Scene) {
  const { random, groups } = scene;
  const type = random.pick([
    'all',
    scene.features.has('select') ? 'select' : 'all',
    'indirect',
    'ff',
  ]);
  const buckets = Array.from({ length: type === 'indirect' ? 1 : random.below(4) }, () => {
    const watches = [
      'watch_port:1,',
      'watch_port:9,',
      ...(groups ? [`watch_group:${groups},`] : []),
    ];
    const weight = type === 'select' ? `weight:${random.below(3)},` : '';
    const watch = type === 'ff' || (weight && random.below(2)) ? random.pick(watches) : '';
    return `,bucket=${weight}${watch}actions=${bucketActions(scene)}`;
  });
  return `group_id=${groups + 1},type=${type}${buckets.join('')}`;
}

/** A network of one switch, `s1`, that runs the pipeline. */
export function pipelineNetwork({ flows, groups, meters }: Pipeline): Network {
  const pool = new RulePool();
  const sw: Switch = {
    name: 's1',
    dialect: 'ovs',
    ports: new Map(PIPELINE_PORTS.map((port) => [port.number, port])),
    rules: RuleList.from(
      flows.map((text) => parseRule(text)),
      pool,
    ),
    groups: new Map(groups.map((text) => parseGroup(text)).map((group) => [group.id, group])),
    meters: new Map(meters.map((text) => parseMeter(text)).map((meter) => [meter.id, meter])),
  };
  return { name: 'random', switches: new Map([['s1', sw]]), links: [], expectations: [], pool };
}

/** A packet that has the values of a few of the switch's rules, so that it is likely to hit them. */
export function randomArrival(random: Random, { name, rules }: Switch): Arrival {
  const picked: Match[] = Array.from({ length: 3 }, () => rules.match(random.below(rules.size)));
  const own = parseMatch(randomMatch(random, new Set(FEATURES), 0, 4).text);
  const match = makeMatch([own, ...picked.slice(random.below(4))].flat());
  const { frame } = makePacket(drawHeaders(match, random), random.bytes(16 + random.below(32)));
  return { switch: name, inPort: random.pick(PIPELINE_PORTS).number, frame };
}
