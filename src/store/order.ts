import { present } from '../network/errors.js';

// Rules and elements load in the order of their ids, which is that of their first saving. When a
// later file moves them, or only shifts their lines, the new order is stored and they stay as they are.

/** `count` consecutive ids from `first` on, whose lines have all moved by `lineShift`. */
export type Run = [first: number, count: number, lineShift: number];

/** No runs at all, if the ids rise and no line has moved. */
export function runsOf(ids: readonly number[], lineShifts: readonly number[] = []): Run[] {
  const runs: Run[] = [];
  let run: Run | undefined;
  let isNatural = true;
  ids.forEach((id, index) => {
    const shift = lineShifts[index] ?? 0;
    if (shift !== 0 || (run && id < run[0])) isNatural = false;
    if (run?.[2] === shift && id === run[0] + run[1]) run[1]++;
    else runs.push((run = [id, 1, shift]));
  });
  return runs.filter(() => !isNatural);
}

/** Visits each index of `ids`: first as the runs say, then what they leave out, by rising id. */
export function visitInOrder(
  ids: readonly number[],
  runs: readonly Run[],
  visit: (index: number, lineShift: number) => void,
): void {
  const idAt = (index: number): number => present(ids[index]);
  const indexes = ids.map((_, index) => index).sort((a, b) => idAt(a) - idAt(b));
  if (runs.length === 0) {
    for (const index of indexes) visit(index, 0);
    return;
  }
  const unvisited = new Map(indexes.map((index) => [idAt(index), index]));
  for (const [first, count, lineShift] of runs) {
    for (let id = first; id < first + count; id++) {
      const index = unvisited.get(id);
      if (index !== undefined) visit(index, lineShift);
      unvisited.delete(id);
    }
  }
  for (const index of unvisited.values()) visit(index, 0);
}
