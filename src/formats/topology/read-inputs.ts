import { stripVTControlCharacters } from 'node:util';
import { InputError, type Place } from '../../network/errors.js';
import type { InputNote } from '../../network/network.js';
import { readTextFile } from '../text-file.js';
import { type CommandOutput, inPlace, outputsOf } from './bundle/outputs.js';
import { type TopologyFile, recognise, refuseUnknown } from './formats.js';
import type { InputFile } from './input-files.js';
import {
  type ScriptRunner,
  addScriptedLab,
  isMininetScript,
  refuseScript,
} from './labs/mininet-script.js';
import { isMininet } from './labs/mininet.js';
import { withoutPrompts } from './lines.js';
import type { Source, Topology } from './topology.js';

/** A file whose name promises a topology or a dump must be readable, wherever it was found. */
const PROMISING_NAME = /\.(?:graphml|gml|mn|flows|groups|meters|show)$/i;

interface Inputs {
  readonly topologies: TopologyFile[];
  readonly outputs: CommandOutput[];
  readonly notes: InputNote[];
}

/** Sorts files into topologies and Open vSwitch's outputs. What is neither is refused or noted. */
export async function readInputs(
  files: readonly InputFile[],
  runScript?: ScriptRunner,
): Promise<Inputs> {
  const notes: InputNote[] = [];
  const setAside = (reason: string, place: Place): void => {
    notes.push({ kind: 'set-aside', message: `set aside: ${reason}`, place });
  };
  const outputs: CommandOutput[] = [];
  const others: (InputFile & { topology?: TopologyFile; isEmpty?: boolean })[] = [];
  for (const input of files) {
    const { file, isNamed } = input;
    try {
      const source = { file, text: stripVTControlCharacters(await readTextFile(file)) };
      if (isMininetScript(source.text)) {
        // A script that was only found in a folder is never run.
        const lab = runScript && isNamed ? await runScript(source) : refuseScript(file);
        const addWhole = (topology: Topology): void => addScriptedLab(topology, lab, file);
        others.push({ ...input, topology: { file, format: 'Mininet script', addWhole } });
        continue;
      }
      const { found, rest } = separate(source);
      for (const output of found) outputs.push(output);
      for (const each of rest) {
        others.push({ ...input, topology: recognise(each), isEmpty: !each.text.trim() });
      }
    } catch (error) {
      if (!(error instanceof InputError) || isNamed || PROMISING_NAME.test(file)) throw error;
      setAside(error.reason, error.place ?? { file });
    }
  }

  // A bundle has logs and counters too, some of which look like Rocketfuel's three columns.
  const isBundle = outputs.length > 0;
  const topologies: TopologyFile[] = [];
  for (const { file, isNamed, topology, isEmpty = false } of others) {
    const isLookalike = isBundle && !isNamed && topology?.format === 'Rocketfuel';
    if (topology && !isLookalike) topologies.push(topology);
    else if ((isNamed && !isBundle) || (PROMISING_NAME.test(file) && !isEmpty)) {
      refuseUnknown(file, isEmpty);
    } else setAside(isEmpty ? 'it is empty.' : 'it is no topology or dump.', { file });
  }
  return { topologies, outputs, notes };
}

/** A saved Mininet session may hold the output of `net`, `links` or `dump` beside its dumps. */
function separate(source: Source): { found: CommandOutput[]; rest: Source[] } {
  const found = isDocument(source.text) ? [] : outputsOf(source);
  if (found.length === 0) return { found, rest: [source] };
  const lab = found.filter(({ kind, text }) => kind === 'other' && isMininet(text));
  return { found: found.filter((output) => !lab.includes(output)), rest: lab.map(inPlace) };
}

/** JSON and XML, unless they only wrap a dump, as a log or Ansible does. */
function isDocument(text: string): boolean {
  return (
    /^\s*[<{]/.test(withoutPrompts(text.slice(0, 4096))) &&
    !/duration=[\d.]+s, |priority=\d.{0,500}actions=/.test(text)
  );
}
