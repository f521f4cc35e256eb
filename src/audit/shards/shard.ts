import { createHash } from 'node:crypto';
import type { Difference } from '../../detection/compare-tables.js';
import { stateCode } from '../../detection/coverage.js';
import type { AuditResult, ShardResult } from '../../detection/result.js';
import { dataKey } from '../../network/actions.js';
import { present } from '../../network/errors.js';
import { matchKey } from '../../network/match.js';
import { type Network, switchOf } from '../../network/network.js';
import { RuleList } from '../../network/rule-list.js';
import type { HeaderRange } from '../../probing/header-range.js';
import { type Partition, type ShardNumber, partition } from './partition.js';

export interface Shard {
  readonly range: HeaderRange;
  /** With only the rules that a packet of the range can meet. */
  readonly intended: Network;
  readonly installed?: Network;
  /** Whether a difference between the whole networks may bear on this shard's packets. */
  holds(difference: Difference): boolean;
  /** Restates an audit of those in terms of the whole network, for merging. */
  describe(result: Pick<AuditResult, 'network' | 'coverage'>): ShardResult;
}

/** `settings` holds whatever else must be the same in all shards of one audit. */
export function cutShard(
  whole: Network,
  installed: Network | undefined,
  number: ShardNumber,
  settings: unknown,
): Shard {
  const networks = installed ? [whole, installed] : [whole];
  const { range, mayMeet } = partition(networks, number);
  const { network: intended, rows } = restrict(whole, mayMeet);
  return {
    range,
    intended,
    installed: installed && restrict(installed, mayMeet).network,
    holds: (difference) => {
      if (difference.kind !== 'rule') return true;
      const meets = (network?: Network, row?: number): boolean =>
        network !== undefined &&
        row !== undefined &&
        mayMeet(switchOf(network, difference.switch).rules.match(row));
      return meets(whole, difference.intended) || meets(installed, difference.reported);
    },
    describe: ({ network, coverage }) => {
      const switches = [...whole.switches].map(([name, { rules }]) => {
        const own = present(coverage.marks.rules.get(name));
        const audited = switchOf(network, name).rules;
        const states = new Uint8Array(rules.size);
        const wholeRows: number[] = [];
        // The audited rules are the shard's in their order, less those that were refused.
        for (const row of present(rows.get(name))) {
          const next = wholeRows.length;
          const isHeld =
            next < audited.size &&
            (own.length === rows.get(name)?.length || isSame(rules, row, audited, next));
          states[row] = isHeld ? present(own[next]) : stateCode('refused');
          if (isHeld) wholeRows.push(row);
        }
        return [name, { states, wholeRows }] as const;
      });
      return {
        ...number,
        range,
        digest: digestOf(networks, settings),
        switches: new Map(switches),
      };
    },
  };
}

function restrict(
  network: Network,
  mayMeet: Partition['mayMeet'],
): { network: Network; rows: Map<string, number[]> } {
  const { pool } = network;
  const isKept = Array.from({ length: pool.matches.size }, (_, id) =>
    mayMeet(pool.matches.get(id)),
  );
  const rows = new Map<string, number[]>();
  const switches = [...network.switches].map(([name, sw]) => {
    const { rules: all } = sw;
    const rules = new RuleList(pool);
    const kept: number[] = [];
    for (let row = 0; row < all.size; row++) {
      if (!isKept[all.matchId(row)]) continue;
      kept.push(row);
      const ids = [all.matchId(row), all.actionsId(row), all.optionsId(row)] as const;
      rules.addInterned(all.table(row), all.priority(row), ...ids, all.line(row));
    }
    rows.set(name, kept);
    return [name, { ...sw, rules }] as const;
  });
  return { network: { ...network, switches: new Map(switches) }, rows };
}

function isSame(a: RuleList, rowOfA: number, b: RuleList, rowOfB: number): boolean {
  return (
    a.table(rowOfA) === b.table(rowOfB) &&
    a.priority(rowOfA) === b.priority(rowOfB) &&
    matchKey(a.match(rowOfA)) === matchKey(b.match(rowOfB))
  );
}

/** It leaves out the paths of files, which differ from one machine to the next. */
function digestOf(networks: readonly Network[], settings: unknown): string {
  const hash = createHash('sha256').update(dataKey(settings));
  for (const { pool, switches, links, expectations } of networks) {
    hash.update(dataKey([links, expectations.map((each) => ({ ...each, place: undefined }))]));
    for (let id = 0; id < pool.matches.size; id++)
      hash.update(`${matchKey(pool.matches.get(id))};`);
    for (let id = 0; id < pool.actions.size; id++) hash.update(dataKey(pool.actions.get(id)));
    for (const { name, dialect, ports, groups, meters, rules } of switches.values()) {
      const buckets = [...groups.values()].map((group) => [group.id, group.type, group.buckets]);
      hash.update(dataKey([name, dialect, [...ports], buckets, [...meters.keys()]]));
      const cells = new Uint32Array(3 * rules.size);
      for (let row = 0; row < rules.size; row++) {
        cells[3 * row] = (rules.table(row) << 16) | rules.priority(row);
        cells[3 * row + 1] = rules.matchId(row);
        cells[3 * row + 2] = rules.actionsId(row);
      }
      hash.update(cells);
    }
  }
  return hash.digest('hex');
}
