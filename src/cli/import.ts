import type { Command } from 'commander';
import type { ScriptRunner } from '../formats/topology/labs/mininet-script.js';
import type { RuntimeName } from '../shadow/runtimes/runtime.js';
import { runtimeOption, wholeNumber } from './options.js';
import { describeWritten, printNotes } from './output.js';

interface ImportOptions {
  readonly out: string;
  readonly subnets?: number;
  readonly force?: boolean;
  readonly runScript?: boolean;
  readonly topo?: string;
  readonly runtime?: RuntimeName;
}

const HELP = `
Formats, recognised by their content:
  maps         Topology Zoo (GraphML, GML), SNDlib (native, XML), Rocketfuel
  labs         Mininet's "net", "links" and "dump", its scripts, MiniEdit, containerlab, Faucet
  controllers  topology, flows, groups and meters of Floodlight, ONOS, OpenDaylight, Ryu
  dumps        output of ovs-ofctl and "ovs-vsctl show", a folder for each host

Examples:
  wedgetail import Aarnet.graphml --subnets 40 --out aarnet
  wedgetail import net.txt s1.flows s2.flows --out lab
  wedgetail import topo.py --run-script --out lab
  wedgetail import flows.json groups.json links.json --out intended
  wedgetail import sosreport-compute1 sosreport-compute2 --out cloud`;

export function addImportCommand(program: Command): void {
  program
    .command('import')
    .description('turn topology files and dumps into a network file')
    .argument('<file...>', 'files, or folders of them')
    .requiredOption('--out <dir>', 'where to write network.yaml and its flow files')
    .option('--subnets <count>', 'add shortest-path rules for this many prefixes', wholeNumber(1))
    .option('--force', 'replace a network that is already there')
    .option('--run-script', 'run a Mininet script, isolated as a shadow is, to learn its topology')
    .option('--topo <name>', "which of the script's topologies, as mn --topo takes it")
    .addOption(runtimeOption())
    .addHelpText('after', HELP)
    .action(async (paths: string[], options: ImportOptions) => {
      const { out, subnets, force } = options;
      const runScript = options.runScript ? scriptRunner(options) : undefined;
      const { importFiles } = await import('../formats/import.js');
      const { writeNetworkSafely } = await import('../formats/topology/output-folder.js');
      const { network, notes, files } = await importFiles(paths, { subnets, out, runScript });
      printNotes(notes);
      const file = await writeNetworkSafely(network, out, { force, inputs: files });
      console.log(describeWritten(file, network));
    });
}

function scriptRunner({ topo, runtime }: ImportOptions): ScriptRunner {
  return async (script) => {
    const { runMininetScript } = await import('../shadow/run-script.js');
    const { withTerminal } = await import('./terminal.js');
    return withTerminal(({ signal, onProgress }) =>
      runMininetScript(script, { topo, runtime, signal, onProgress }),
    );
  };
}
