/** `1 rule`, `3,860 rules`; without a noun, the number alone. */
export function counted(count: number, one?: string, many = `${one ?? ''}s`): string {
  const number = count.toLocaleString('en-US');
  return one === undefined ? number : `${number} ${count === 1 ? one : many}`;
}

/** Names come from files and switches, and must not steer a terminal or break an XML document. */
export function printable(line: string): string {
  return line.replace(/[\p{Cc}\p{Cs}\ufffe\uffff]/gu, '\ufffd');
}
