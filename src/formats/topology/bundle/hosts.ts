import { basename, dirname, resolve, sep } from 'node:path';
import type { CommandOutput } from './outputs.js';

/** The outputs of one Open vSwitch. */
export interface BundleHost {
  readonly name: string;
  readonly folder: string;
  readonly outputs: readonly CommandOutput[];
}

/**
 * A folder with an `ovs-vsctl show` is a host, with the folders below it. Other folders are hosts
 * too if two of them hold files of one name, and else one host whose files were sorted by kind.
 */
export function groupByHost(outputs: readonly CommandOutput[]): BundleHost[] {
  const anchors = [...new Set(outputs.filter(({ kind }) => kind === 'vsctl').map(folderOf))];
  anchors.sort((a, b) => b.length - a.length);
  const anchorOf = (output: CommandOutput): string | undefined =>
    anchors.find((anchor) => (folderOf(output) + sep).startsWith(anchor + sep));

  const strays = outputs.filter((output) => anchorOf(output) === undefined);
  const folderOfName = new Map<string, string>();
  const overlap = outputs.some((output) => {
    const key = `${output.kind} ${basename(output.file)}`;
    const other = folderOfName.get(key) ?? folderOf(output);
    folderOfName.set(key, other);
    return other !== folderOf(output);
  });
  const shared =
    anchors.length > 1 || overlap ? undefined : (anchors[0] ?? strays.map(folderOf)[0]);

  const groups = new Map<string, CommandOutput[]>();
  for (const output of outputs) {
    const folder = anchorOf(output) ?? shared ?? folderOf(output);
    groups.set(folder, [...(groups.get(folder) ?? []), output]);
  }
  const names = hostNames([...groups.keys()]);
  return [...groups].map(([folder, members], index) => ({
    name: names[index] ?? '',
    folder: dirname((members.find((each) => folderOf(each) === folder) ?? members[0])?.file ?? '.'),
    outputs: members,
  }));
}

function folderOf({ file }: CommandOutput): string {
  return dirname(resolve(file));
}

/** The parts of each path that not all share; `sosreport-compute4-2022-02-09-abcdefg` is `compute4`. */
function hostNames(folders: readonly string[]): string[] {
  const paths = folders.map((folder) => folder.split(sep));
  const nameOf = (path: string[], shorten: boolean): string =>
    path
      .filter((part) => !paths.every((other) => other.includes(part)))
      .map((part) => (shorten ? part.replace(/^sosreport-(.+?)-\d{4}-?\d\d-?\d\d.*/, '$1') : part))
      .join('-')
      .replace(/[^\w.-]+/g, '-') || 'host';
  for (const shorten of [true, false]) {
    const names = paths.map((path) => nameOf(path, shorten));
    if (new Set(names).size === names.length) return names;
  }
  return paths.map((path, index) => `${nameOf(path, true)}-${index + 1}`);
}
