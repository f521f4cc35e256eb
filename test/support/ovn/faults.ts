import type { Chassis, OvnLab } from './lab.js';

/** Of two backends, one is missed by this many connections once in a billion runs. */
const BALANCER_TRIES = 30;
/** Ample for a handshake, and short of the first retransmission. */
const SILENCE_S = 0.9;

/**
 * A fault made on a chassis's br-int, behind OVN's back. It stays, since ovn-controller never
 * reads a bridge's tables, and sends only what its databases change.
 */
export interface OvnFault {
  readonly chassis: Chassis;
  plant(lab: OvnLab): Promise<Planted>;
  /** Whether real TCP meets it. */
  shows(lab: OvnLab): Promise<boolean>;
}

interface Planted {
  /** The rule or group, as `ovs-ofctl` prints it, before and after. */
  readonly intended?: string;
  readonly installed?: string;
  mend(): Promise<void>;
}

export const OVN_FAULTS = {
  /** The client reaches the database. */
  'deleted-acl': {
    chassis: 'hv2',
    async plant(lab) {
      // OVN has one rule for new connections, and one for those that it had allowed before.
      const rules = await find(lab, 'hv2', 'dump-flows', /tp_dst=5432 /);
      for (const rule of rules) await change(lab, 'hv2', '--strict del-flows', selectorOf(rule));
      return {
        intended: rules.find((rule) => rule.endsWith('actions=drop')),
        async mend() {
          for (const rule of rules) await change(lab, 'hv2', 'add-flow', rule);
        },
      };
    },
    shows: async (lab) => (await lab.connect('client', 'database', SILENCE_S))?.server === 'db',
  },

  /** The balancer sends to db what is meant for web2. */
  'wrong-backend': {
    chassis: 'hv1',
    async plant(lab) {
      const [intended] = await find(lab, 'hv1', 'dump-groups', /dst=10\.0\.2\.12:8080/);
      const installed = intended.replace('10.0.2.12', '10.0.2.13');
      await change(lab, 'hv1', 'mod-group', installed);
      return { intended, installed, mend: () => change(lab, 'hv1', 'mod-group', intended) };
    },
    async shows(lab) {
      for (let tries = 0; tries < BALANCER_TRIES; tries++) {
        const answer = await lab.connect('client', 'balancer');
        if (answer?.server !== 'web1') return answer?.server === 'db';
      }
      return false;
    },
  },

  /** The client leaves the gateway with the other subnet's address. */
  'wrong-snat': {
    chassis: 'hv2',
    async plant(lab) {
      const rules = await find(lab, 'hv2', 'dump-flows', /nat\(src=203\.0\.113\.2\)/);
      const wrong = (rule: string) => rule.replace('nat(src=203.0.113.2)', 'nat(src=203.0.113.3)');
      // The other is for packets that turn round in the router.
      const intended = rules.find((rule) => !rule.includes('reg9='))!;
      await change(lab, 'hv2', 'add-flow', wrong(intended));
      const mend = () => change(lab, 'hv2', 'add-flow', intended);
      return { intended, installed: wrong(intended), mend };
    },
    shows: async (lab) => (await lab.connect('client', 'outside'))?.seenAs === '203.0.113.3',
  },

  /** The first packet reaches web1, and its answer is dropped. */
  'stale-reply-drop': {
    chassis: 'hv2',
    async plant(lab) {
      // Table numbers move with OVN's features, so the stage is found by its own rule for replies.
      const [replies] = await find(lab, 'hv2', 'dump-flows', /priority=65532,ct_state=\S*\+rpl/);
      const table = /table=\d+/.exec(replies)![0];
      const match = 'ct_state=+rpl+trk,tcp,nw_src=10.0.2.11,tp_src=8080';
      const installed = `${table}, priority=65533,${match} actions=drop`;
      await change(lab, 'hv2', 'add-flow', installed);
      const mend = () => change(lab, 'hv2', '--strict del-flows', selectorOf(installed));
      return { installed, mend };
    },
    shows: async (lab) => !(await lab.connect('client', 'web1', SILENCE_S)),
  },
} satisfies Record<string, OvnFault>;

async function find(lab: OvnLab, chassis: Chassis, dump: string, pattern: RegExp) {
  const lines = (await lab.ofctl(chassis, dump)).split('\n').filter((line) => pattern.test(line));
  if (lines.length === 0) throw new Error(`Nothing on ${chassis} is like ${pattern.source}.`);
  return lines.map((line) => line.trim());
}

/** Resolves once the datapath's cache has let go of what the old tables said. */
async function change(lab: OvnLab, chassis: Chassis, command: string, text: string) {
  await lab.ofctl(chassis, command, text);
  const { failed, stderr } = await lab.exec(chassis, 'ovs-appctl', 'revalidator/purge');
  if (failed) throw new Error(stderr);
}

function selectorOf(rule: string) {
  return rule.replace(/cookie=\w+, /, '').replace(/ actions=.*/, '');
}
