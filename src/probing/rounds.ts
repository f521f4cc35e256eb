/** Sorts items into rounds in which no two share a key. */
export function packByKeys<Item>(
  items: readonly Item[],
  keysOf: (item: Item) => readonly string[],
): Item[][] {
  const newRound = (): {
    items: Item[];
    admit(each: readonly [Item, readonly string[]]): boolean;
  } => {
    const taken = new Set<string>();
    return {
      items: [],
      admit([item, keys]) {
        if (keys.some((key) => taken.has(key))) return false;
        for (const key of keys) taken.add(key);
        this.items.push(item);
        return true;
      },
    };
  };
  return packRounds(
    items.map((item) => [item, keysOf(item)] as const),
    newRound,
  ).map((round) => round.items);
}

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
