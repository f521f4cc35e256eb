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
  return withVisibleMarks(line.replace(/[\p{Cc}\p{Cs}\ufffe\uffff]/gu, '\ufffd'));
}

/** Escapes the marks that change the direction of text or separate lines. JSON keeps its meaning. */
export function withVisibleMarks(text: string): string {
  return text.replace(/[\p{Bidi_Control}\p{Zl}\p{Zp}]/gu, (mark) => {
    return `\\u${mark.charCodeAt(0).toString(16).padStart(4, '0')}`;
  });
}
