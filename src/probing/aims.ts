import { type Actions, allActions } from '../network/actions.js';
import { fieldOf } from '../network/fields.js';
import type { Match } from '../network/match.js';
import type { Switch } from '../network/network.js';
import type { Random } from '../network/random.js';

const AIMS_PER_ACTION_LIST = 16;

/**
 * For each port of a switch, the headers of a few of the rules that name it. They are guesses at
 * packets that leave there, and cost one look at each row.
 */
export function aimsByPort(sw: Switch, random: Random): Map<number, Match[]> {
  const { rules } = sw;
  const rowsByActions: (number[] | undefined)[] = [];
  for (let row = 0; row < rules.size; row++) (rowsByActions[rules.actionsId(row)] ??= []).push(row);

  const aims = new Map<number, Match[]>();
  rowsByActions.forEach((rows = [], id) => {
    const chosen =
      rows.length <= AIMS_PER_ACTION_LIST
        ? rows
        : Array.from({ length: AIMS_PER_ACTION_LIST }, () => random.pick(rows));
    const matches = chosen.map((row) => headersOf(rules.match(row)));
    for (const port of portsNamed(sw, rules.pool.actions.get(id))) {
      if (!aims.get(port)?.push(...matches)) aims.set(port, [...matches]);
    }
  });
  return aims;
}

function headersOf(match: Match): Match {
  return match.filter(({ field }) => fieldOf(field).kind === 'header');
}

function* portsNamed(sw: Switch, actions: Actions, seen = new Set<number>()): Generator<number> {
  for (const action of allActions(actions)) {
    if (action.type === 'output' || action.type === 'enqueue') yield action.port;
    if (action.type !== 'group' || seen.has(action.id)) continue;
    seen.add(action.id);
    for (const bucket of sw.groups.get(action.id)?.buckets ?? [])
      yield* portsNamed(sw, bucket.actions, seen);
  }
}
