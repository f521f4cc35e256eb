const MAX_LENGTH = 48;

/** The Topology Zoo's labels for a junction or a place that its map does not name. */
const NO_LABEL = /^(none|\?*)$/i;

/**
 * A name for each node, by id, that needs no quoting in a shell. Nodes that share a label all get
 * their id after it, so that no name depends on the order of the file. Names differ in more than
 * case, because they become file names.
 */
export function switchNames(nodes: readonly { id: string; label?: string }[]): Map<string, string> {
  const wishes = nodes.map(({ id, label = '' }) => {
    const word = (NO_LABEL.test(label) ? '' : plainWord(label)) || plainWord(id);
    return { id, wish: /^[a-z]/i.test(word) ? word : `s${word}` };
  });
  const demand = new Map<string, number>();
  for (const { wish } of wishes) {
    demand.set(wish.toLowerCase(), (demand.get(wish.toLowerCase()) ?? 0) + 1);
  }

  const taken = new Set(demand.keys());
  const names = new Map<string, string>();
  for (const [index, { id, wish }] of wishes.entries()) {
    let name = wish;
    if (demand.get(wish.toLowerCase()) !== 1) {
      name = `${wish}-${plainWord(id) || index}`;
      while (taken.has(name.toLowerCase())) name += `-${plainWord(id) || index}`;
      taken.add(name.toLowerCase());
    }
    names.set(id, name);
  }
  return names;
}

/** Letters that Unicode does not take apart into a Latin letter and an accent. */
const SPELLINGS: Readonly<Record<string, string>> = {
  ...{ ø: 'o', æ: 'ae', œ: 'oe', ł: 'l', đ: 'd', þ: 'th', ß: 'ss', ı: 'i' },
  ...{ Ø: 'O', Æ: 'Ae', Œ: 'Oe', Ł: 'L', Đ: 'D', Þ: 'Th' },
};

function plainWord(text: string): string {
  return text
    .normalize('NFKD')
    .replace(/\p{Mark}/gu, '')
    .replace(/\W/g, (character) => SPELLINGS[character] ?? '-')
    .replace(/-+/g, '-')
    .slice(0, MAX_LENGTH)
    .replace(/^-|-$/g, '');
}
