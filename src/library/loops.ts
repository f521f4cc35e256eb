import { contextOf, formatMatch, parseRule } from '../formats/flow-text/index.js';
import { listed, quoted } from '../formats/suggestion.js';
import { LoopWatch } from '../hsa/incremental/loop-watch.js';
import { InputError } from '../network/errors.js';
import { portAddress } from '../network/ports.js';
import type { WorkOptions } from '../network/progress.js';
import { modelOf } from './handles.js';
import type { NetworkSource } from './network.js';

export interface Loop {
  /** In `ovs-ofctl` syntax. */
  readonly packet: string;
  /** The ingress ports, in order. */
  readonly cycle: readonly string[];
}

/** Each call changes one rule, given in `ovs-ofctl` syntax, and returns a loop that this leads into. */
export interface LoopWatcher {
  add(switchName: string, flow: string): Loop | undefined;
  remove(switchName: string, flow: string): Loop | undefined;
}

/** Checks rule changes one by one, on a copy of the network's tables. Nothing is sent. */
export async function watchLoops(
  source: NetworkSource,
  options: WorkOptions = {},
): Promise<LoopWatcher> {
  const { network } = await modelOf(source, options);
  const watch = new LoopWatch(network);
  const change = (verb: 'add' | 'remove', name: string, flow: string): Loop | undefined => {
    const sw = network.switches.get(name);
    if (!sw)
      throw new InputError(
        `there is no switch ${quoted(name)} (there are ${listed(network.switches.keys())}).`,
      );
    const loop = watch[verb](name, parseRule(flow, contextOf(sw)));
    return loop && { packet: formatMatch(loop.match), cycle: loop.cycle.map(portAddress) };
  };
  return {
    add: (name, flow) => change('add', name, flow),
    remove: (name, flow) => change('remove', name, flow),
  };
}
