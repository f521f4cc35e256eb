/** Puts each item in the first round that admits it. A new round must admit any. */
export function packRounds<Item, R extends { admit(item: Item): boolean }>(
  items: Iterable<Item>,
  newRound: () => R,
  isFull: (round: R) => boolean = () => false,
): R[] {
  const rounds: R[] = [];
  let open: R[] = [];
  for (const item of items) {
    let round = open.find((each) => each.admit(item));
    if (!round) {
      (round = newRound()).admit(item);
      rounds.push(round);
      open.push(round);
    }
    if (isFull(round)) open = open.filter((each) => each !== round);
  }
  return rounds;
}
