export interface Line {
  readonly text: string;
  readonly line: number;
}

/** The lines that say something, trimmed: neither blank ones nor `#` comments. */
export function contentLines(text: string): Line[] {
  return text
    .split('\n')
    .map((each, index) => ({ text: each.replace(/(^|\s)#.*/, '').trim(), line: index + 1 }))
    .filter((each) => each.text !== '');
}

/** `$ `, `user@host:~# `, `[root@host ~]# `, `mininet> ` or `PS C:\> `, then perhaps a command. */
const PROMPT =
  /^(?:\([\w.-]+\) ?)?(?:\[[^\]\s]+@[^\]]*\] ?[$#]|[\w.-]+@[\w.-]+[: ][^$#%]*[$#%]|[\w-]+>|PS [^>]*>|\$)(?: (.*))?$/;

/** What was typed, if the line is a shell's prompt. */
export function typedCommand(line: string): string | undefined {
  const found = PROMPT.exec(line.trim());
  return found ? (found[1] ?? '') : undefined;
}

/** The text with its prompt lines left blank, so that line numbers still hold. */
export function withoutPrompts(text: string): string {
  return text.replace(/^\S.*/gm, (line) => (typedCommand(line) === undefined ? line : ''));
}
