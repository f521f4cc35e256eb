import type { Command } from 'commander';
import { addActions } from './actions.js';
import { addLifecycle } from './lifecycle.js';
import { addStreams } from './streams.js';

const HELP = `
Examples:
  wedgetail testbed run network.yaml --controller tcp:127.0.0.1:6653 -- pytest
  wedgetail testbed up network.yaml --name lab --lifetime 2h
  wedgetail testbed ping --name lab
  wedgetail testbed exec --name lab h1 -- ping -c 1 h2
  wedgetail testbed link --name lab s1:3 down
  wedgetail testbed down lab

Inside "testbed run", the other commands need no --name.`;

export function addTestbedCommand(program: Command): void {
  const testbed = program
    .command('testbed')
    .description('run the network with real hosts, and test it or its controller')
    .addHelpText('after', HELP);
  addLifecycle(testbed);
  addStreams(testbed);
  addActions(testbed);
}
