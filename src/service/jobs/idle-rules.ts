import { setTimeout as sleep } from 'node:timers/promises';
import type { LiveSwitch } from '../../connect/live-switch.js';
import { entryKey } from '../../detection/compare-tables.js';
import type { AuditResult } from '../../detection/result.js';
import { UnavailableError } from '../../network/errors.js';
import type { Network } from '../../network/network.js';
import type { Rule } from '../../network/rule.js';
import { exercisedIn } from '../findings/retest.js';

/*
 * A probe restarts the idle timeout of each rule that it hits. So such a rule is probed again only
 * when real traffic has hit it since, and no series of scans can keep it alive.
 */

/** By switch and entry: what each idle rule that has been probed had counted afterwards. */
export type IdleCounts = ReadonlyMap<string, ReadonlyMap<string, number>>;

type Switches = ReadonlyMap<string, LiveSwitch>;

/** Open vSwitch's counters lag by up to a second. */
const COUNTER_LAG_MS = 1200;

/** Those of the counts that have not moved. */
export async function stillIdle(earlier: IdleCounts, switches: Switches): Promise<IdleCounts> {
  const kept = Array.from(earlier, async ([name, counts]) => {
    const now = await readCounts(switches.get(name));
    // Of a switch that is away nothing new is known.
    const same = [...counts].filter(([key, count]) => !now || now.get(key) === count);
    return [name, new Map(same)] as const;
  });
  return new Map((await Promise.all(kept)).filter(([, { size }]) => size > 0));
}

export function isSpared(spared: IdleCounts, name: string, rule: Rule): boolean {
  return isIdle(rule) && spared.get(name)?.has(entryKey({ rule })) === true;
}

/** The counts to hold against those at the start of the next scan. */
export async function countsAfter(
  result: AuditResult,
  spared: IdleCounts,
  switches: Switches,
): Promise<IdleCounts> {
  const probed = probedIdleRules(result.network, exercisedIn(result));
  if (probed.size > 0) await sleep(COUNTER_LAG_MS);
  const read = Array.from(probed, async ([name, keys]) => {
    const now = [...((await readCounts(switches.get(name))) ?? [])];
    const counts = [...(spared.get(name) ?? []), ...now.filter(([key]) => keys.has(key))];
    return [name, new Map(counts)] as const;
  });
  return new Map([...spared, ...(await Promise.all(read))]);
}

function probedIdleRules(
  { switches }: Network,
  isExercised: (name: string, row: number) => boolean,
): Map<string, Set<string>> {
  const probed = new Map<string, Set<string>>();
  for (const { name, rules } of switches.values()) {
    const own = [...rules].filter((rule, row) => isIdle(rule) && isExercised(name, row));
    if (own.length > 0) probed.set(name, new Set(own.map((rule) => entryKey({ rule }))));
  }
  return probed;
}

async function readCounts(live: LiveSwitch | undefined): Promise<Map<string, number> | undefined> {
  const counted = await live?.client
    .readRules({}, () => undefined)
    .catch((error: unknown) => {
      if (error instanceof UnavailableError) return undefined;
      throw error;
    });
  const idle = counted?.filter(({ rule }) => isIdle(rule));
  return idle && new Map(idle.map(({ rule, packets }) => [entryKey({ rule }), packets]));
}

function isIdle({ options }: Rule): boolean {
  return options.idleTimeout > 0;
}
