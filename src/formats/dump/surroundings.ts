/** What a line of a dump is when it is no part of a rule, a group or a meter. */
export type Surrounding =
  | { readonly kind: 'ignorable' | 'cut' }
  | { readonly kind: 'banner'; readonly more: boolean }
  /** A command or a heading that says whose rules follow. */
  | { readonly kind: 'heading'; readonly bridge: string }
  | { readonly kind: 'refused'; readonly reason: string };

const BANNER = /^((?:OFPS?T|NXS?T)_[A-Z_]+)(?: reply)?(?: \(OF1\.\d\))? \(xid=0x[\da-f]+\):/;
const TABLE_BANNER = /^(?:OFPST|NXST)_(?:FLOW|GROUP_DESC|METER_CONFIG)$/;

/** `$`, `user@host:~$`, `[root@host ~]#`, `(venv) host dir %`, `mininet>`, `PS C:\>`. */
const PROMPT =
  /^(?:\([^\s()]+\) )?(?:\[[^\]]* [^\]]*\] ?[$#>]|(?:PS |[A-Z]:\\)[^>]*>|[^\s=,@]+@[^\s=,]+ \S+ ?[$#%]|(?:[a-z~/][^\s=,]*)?(?:[$%❯]|(?<!-)>)|[^\s=,@]+@[^\s=,]+#|(?:[a-z~][\w.~/-]*|\/ )#)(?: |$|(?=ovs-|sudo))/i;
const COMMAND = /^(?:\+ |sudo |sh |dpctl )*(?:ovs-ofctl|ovs-appctl|dpctl|antctl|kubectl) /;
const DUMP_COMMAND = /dump-flows((?: +\S+)*)/;

/** A code fence, a ruled line, a tag of HTML or a wiki, and antctl's heading. */
const DECORATION =
  /^(?:(?:```+|~~~+) ?[\w-]*|[-+|][ |+:-]{2,}|([=_*~#])(?:\1|[ |+:-]){2,}|(?:<\/?(?:pre|code|details)>)+|\{(?:code|noformat)[:\w]*\}|\[\/?code\]|FLOW)$/;
const CHANGE =
  /\b(?:add|mod|del|replace)-(?:flow|group|meter)|_(?:FLOW|GROUP|METER)_MOD\b|\bevent=(?:ADDED|DELETED|MODIFIED)/;
export const IS_CHANGE = 'this is a command that changes a table. Give the rules alone, or a dump.';

const LOG_LINE = /^\d{4}-\d\d-\d\dT[\d:.]+Z\|\d+\|\w+\|\w+\|/;
const ERROR_LINE =
  /^(?:ovs-\w+|-?(?:ba|z|da)?sh|sudo|ssh|error(?: from [\w ]+)?): |: (?:command not found|Permission denied|No such file)/i;

/** `line` is trimmed, and not empty. */
export function recognise(line: string): Surrounding | undefined {
  if (/^(?:#|\/\/)/.test(line)) {
    return (COMMAND.test(line.slice(1).trimStart()) && headingOf(line)) || { kind: 'ignorable' };
  }
  const banner = BANNER.exec(line)?.[1];
  if (banner) return bannerOf(banner, line);
  if (LOG_LINE.test(line) || ERROR_LINE.test(line)) {
    const reason = `this is an error message, not a dump: "${line.replace(LOG_LINE, '').slice(0, 200)}"`;
    return { kind: 'refused', reason: `${reason}. Mend its cause and save the dump again.` };
  }
  if (/^[[(<]?(?:\.\.\.+|…|snip|truncated)[\])>]?$|^--More--/i.test(line)) return { kind: 'cut' };
  const mininetSwitch = /^\*\*\* (\S+) -+$/.exec(line)?.[1];
  if (mininetSwitch) return { kind: 'heading', bridge: mininetSwitch };
  if (DECORATION.test(line)) return { kind: 'ignorable' };
  if (!PROMPT.test(line.slice(0, 300)) && !COMMAND.test(line)) return undefined;
  if (/actions?=/.test(line) || isChange(line)) return { kind: 'refused', reason: IS_CHANGE };
  return headingOf(line) ?? { kind: 'ignorable' };
}

export function isChange(text: string): boolean {
  return CHANGE.test(text);
}

function bannerOf(type: string, line: string): Surrounding | undefined {
  if (type === 'OFPT_ERROR') {
    const reason = `this is a switch's error message, not a dump: "${line.slice(0, 200)}".`;
    return { kind: 'refused', reason };
  }
  if (!TABLE_BANNER.test(type)) {
    const reason = `this is ${type}, not a table. Save the output of ovs-ofctl dump-flows.`;
    return { kind: 'refused', reason };
  }
  // Anything else after the banner is left to be refused as a rule, and not dropped.
  const rest = line.replace(BANNER, '').trim();
  if (rest && rest !== 'flags=[more]') return undefined;
  return { kind: 'banner', more: rest !== '' };
}

export function headingOf(command: string): Surrounding | undefined {
  const words = DUMP_COMMAND.exec(command)?.[1]?.trim().split(/ +/) ?? [];
  const bridge = words.find((word) => /^(?!-|openflow1\d)/i.test(word));
  return bridge && /^\w/.test(bridge) ? { kind: 'heading', bridge } : undefined;
}
