/** ` Did you mean "x"?` when one of the names is a slip of the finger away, else nothing. */
export function suggestion(word: string, names: Iterable<string>): string {
  let best = '';
  let least = Math.min(3, Math.ceil(word.length / 2));
  for (const name of names) {
    if (Math.abs(name.length - word.length) >= least) continue;
    const distance = editDistance(word.toLowerCase(), name.toLowerCase());
    if (distance < least) [best, least] = [name, distance];
  }
  return best && ` Did you mean "${best}"?`;
}

/** A piece of input for a message: short, and with control characters escaped. */
export function quoted(text: string): string {
  return JSON.stringify(text.length > 60 ? `${text.slice(0, 60)}…` : text);
}

/** The first few of some names, for a message. */
export function listed(names: Iterable<string | number>, most = 12): string {
  const all = [...names];
  const rest = all.length > most ? ` and ${all.length - most} more` : '';
  return all.length === 0 ? 'none' : all.slice(0, most).join(', ') + rest;
}

function editDistance(a: string, b: string): number {
  let above = Array.from({ length: b.length + 1 }, (_, column) => column);
  for (let row = 0; row < a.length; row++) {
    let left = row + 1;
    let diagonal = row;
    above = above.map((up, column) => {
      if (column === 0) return left;
      left = Math.min(left + 1, up + 1, diagonal + Number(a[row] !== b[column - 1]));
      diagonal = up;
      return left;
    });
  }
  return above.at(-1) ?? 0;
}
