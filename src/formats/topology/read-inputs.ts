import { stripVTControlCharacters } from 'node:util';
import { InputError, type Place } from '../../network/errors.js';
import type { InputNote } from '../../network/network.js';
import { readTextFile } from '../text-file.js';
import { type Output, inPlace, outputsOf } from './bundle/outputs.js';
import { type TopologyFile, recognise, refuseUnknown } from './formats.js';
import type { InputFile } from './input-files.js';
import { isMininetNet } from './labs/mininet-net.js';
import type { Source } from './topology.js';

/** A file whose name promises a topology or a dump must be readable, wherever it was found. */
const PROMISING_NAME = /\.(?:graphml|gml|mn|flows|groups|meters|show)$/i;

interface Inputs {
  readonly topologies: TopologyFile[];
  readonly outputs: Output[];
  readonly notes: InputNote[];
}

/** Sorts files into topologies and Open vSwitch's outputs. What is neither is refused or noted. */
export async function readInputs(files: readonly InputFile[]): Promise<Inputs> {
  const notes: InputNote[] = [];
  const setAside = (reason: string, place: Place): void => {
    notes.push({ kind: 'set-aside', message: `set aside: ${reason}`, place });
  };
  const outputs: Output[] = [];
  const others: (InputFile & { topology?: TopologyFile; isEmpty?: boolean })[] = [];
  for (const input of files) {
    const { file, isNamed } = input;
    try {
      const source = { file, text: stripVTControlCharacters(await readTextFile(file)) };
      const { found, rest } = separate(source);
      for (const output of found) outputs.push(output);
      if (rest) others.push({ ...input, topology: recognise(rest), isEmpty: !rest.text.trim() });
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

/** A saved Mininet session may hold the output of `net` beside its dumps. */
function separate(source: Source): { found: Output[]; rest?: Source } {
  const found = isDocument(source.text) ? [] : outputsOf(source);
  if (found.length === 0) return { found, rest: source };
  const net = found.find(({ kind, text }) => kind === 'other' && isMininetNet(text));
  return { found: found.filter((output) => output !== net), rest: net && inPlace(net) };
}

/** JSON and XML, unless they only wrap a dump, as a log or Ansible does. */
function isDocument(text: string): boolean {
  return /^\s*[<{]/.test(text) && !/duration=[\d.]+s, |priority=\d.{0,500}actions=/.test(text);
}
