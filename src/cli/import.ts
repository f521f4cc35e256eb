import type { Command } from 'commander';
import { wholeNumber } from './options.js';
import { describeWritten, printNotes } from './output.js';

interface ImportOptions {
  readonly out: string;
  readonly subnets?: number;
  readonly force?: boolean;
}

const HELP = `
Formats, recognised by their content:
  maps         Topology Zoo (GraphML, GML), SNDlib (native, XML), Rocketfuel
  labs         Mininet's "net" output, MiniEdit files, Faucet stacks
  controllers  topology replies of Floodlight, ONOS, OpenDaylight and Ryu
  dumps        output of ovs-ofctl and "ovs-vsctl show", a folder for each host

Examples:
  wedgetail import Aarnet.graphml --subnets 40 --out aarnet
  wedgetail import net.txt s1.flows s2.flows --out lab
  wedgetail import sosreport-compute1 sosreport-compute2 --out cloud`;

export function addImportCommand(program: Command): void {
  program
    .command('import')
    .description('turn topology files and dumps into a network file')
    .argument('<file...>', 'files, or folders of them')
    .requiredOption('--out <dir>', 'where to write network.yaml and its flow files')
    .option('--subnets <count>', 'add shortest-path rules for this many prefixes', wholeNumber(1))
    .option('--force', 'replace a network that is already there')
    .addHelpText('after', HELP)
    .action(async (paths: string[], { out, subnets, force }: ImportOptions) => {
      const { importFiles } = await import('../formats/import.js');
      const { writeNetworkSafely } = await import('../formats/topology/output-folder.js');
      const { network, notes, files } = await importFiles(paths, { subnets, out });
      printNotes(notes);
      const file = await writeNetworkSafely(network, out, { force, inputs: files });
      console.log(describeWritten(file, network));
    });
}
