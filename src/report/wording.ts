/** `1 rule`, `3,860 rules`; without a noun, the number alone. */
export function counted(count: number, one?: string, many = `${one ?? ''}s`): string {
  const number = count.toLocaleString('en-US');
  return one === undefined ? number : `${number} ${count === 1 ? one : many}`;
}

/**
 * Names come from files and switches. They must not steer a terminal, break a line or an XML document,
 * or turn the text around them about.
 */
export function printable(line: string): string {
  return line
    .replace(/[\p{Cc}\p{Cs}\ufffe\uffff]/gu, '\ufffd')
    .replace(/[\p{Bidi_Control}\p{Zl}\p{Zp}]/gu, (mark) => {
      return `\\u${mark.charCodeAt(0).toString(16).padStart(4, '0')}`;
    });
}
