import { type Command, Option } from 'commander';
import type { SendOptions } from '../audit/send.js';
import { parseFailedPorts } from '../formats/failed-ports.js';
import { loadNetwork } from '../formats/network-file.js';
import { hostPacket } from '../formats/host-addresses.js';
import { ingressFor, parseFrameText, parsePacket } from '../formats/packet-text.js';
import { parsePortAddress } from '../formats/port-address.js';
import { Predictor } from '../hsa/predictor.js';
import { InputError } from '../network/errors.js';
import { withFailedPorts } from '../network/failures.js';
import { type Network, switchOf } from '../network/network.js';
import { freshSeed } from '../network/random.js';
import type { Arrival, Packet } from '../network/trajectory.js';
import type { TraceDocument } from '../report/documents/trace.js';
import { conversationDocument } from '../report/trace-conversation.js';
import { formatTrace } from '../report/trace-text.js';
import { traceDocument } from '../report/trace.js';
import { trajectoryDocument } from '../report/trajectory.js';
import { EXIT } from './exit-status.js';
import { failOption } from './failure-options.js';
import { dbOption, formatOption, imageOption, runtimeOption, seedOption } from './options.js';
import { printNotes, printResult } from './output.js';

interface TraceOptions extends Pick<SendOptions, 'runtime' | 'image' | 'db' | 'seed'> {
  readonly from?: string;
  readonly to?: string;
  readonly packet?: string;
  readonly frame?: string;
  readonly conversation?: boolean;
  readonly fail?: readonly string[];
  readonly send?: boolean;
  readonly format: 'text' | 'json';
}

const HELP = `
Examples:
  wedgetail trace network.yaml --from s1:1 --packet tcp,nw_dst=192.0.2.7,tp_dst=22
  wedgetail trace network.yaml --from h1 --to h2 --packet tcp,tp_dst=22
  wedgetail trace network.yaml --from h1 --to h2 --packet tcp,tp_dst=22 --conversation
  wedgetail trace br-int.flows --from 3 --packet arp,arp_tpa=192.0.2.1 --format json
  wedgetail trace network.yaml --from s1:1 --packet icmp,nw_dst=192.0.2.7 --send`;

export function addTraceCommand(program: Command): void {
  program
    .command('trace')
    .description("predict one packet's way, rule by rule")
    .argument('<network>', 'a network file, or the flow dump of one switch')
    .option(
      '--from <port>',
      'where the packet enters: SWITCH:PORT, a host, or the switch of its in_port',
    )
    .addOption(
      new Option('--to <host>', 'the host that it is for; alone, it makes a ping').conflicts(
        'frame',
      ),
    )
    .addOption(
      new Option('--packet <spec>', 'its fields, in ovs-ofctl syntax or as a Flow: line').conflicts(
        'frame',
      ),
    )
    .option('--frame <hex>', 'or its bytes')
    .addOption(
      new Option('--conversation', 'also follow the reply, and the packet after it').conflicts(
        'send',
      ),
    )
    .addOption(failOption())
    .addOption(formatOption('text', 'json'))
    .option('--send', 'also send it through a shadow of the network, and compare')
    .addOption(runtimeOption())
    .addOption(imageOption())
    .addOption(dbOption())
    .addOption(seedOption())
    .addHelpText('after', HELP)
    .action(trace);
}

async function trace(path: string, options: TraceOptions): Promise<void> {
  const { network: whole, notes } = await loadNetwork(path);
  printNotes(notes);
  const network = withFailedPorts(whole, parseFailedPorts(options.fail, whole));
  const arrival = arrivalOf(network, options);
  const predictor = new Predictor(network);
  const document = options.conversation
    ? conversationDocument(predictor, arrival)
    : traceDocument(network, arrival, predictor.explain(arrival));
  if (document.truncated) process.exitCode = EXIT.couldNotTell;
  if (options.send) {
    document.sent = await send(network, arrival, options);
    if (!document.sent.agrees) process.exitCode = EXIT.faults;
    else if (document.notModelled.length > 0) process.exitCode = EXIT.couldNotTell;
  }
  printResult(document, options.format, formatTrace);
}

async function send(
  network: Network,
  arrival: Arrival,
  options: TraceOptions,
): Promise<NonNullable<TraceDocument['sent']>> {
  const inside = Object.keys(arrival.metadata ?? {}).filter((field) => !field.startsWith('tun_'));
  if (inside.length > 0) {
    throw new InputError(
      `a packet that is sent cannot carry ${inside.join(', ')} into a switch. Leave that out, or trace without --send.`,
    );
  }
  const { sendPacket } = await import('../audit/send.js');
  const { withTerminal } = await import('./terminal.js');
  const { runtime, image, db, seed = freshSeed() } = options;
  const { actual, agrees } = await withTerminal(({ signal, onProgress }) =>
    sendPacket(network, arrival, { runtime, image, db, seed, signal, onProgress }),
  );
  return { actual: trajectoryDocument(actual), agrees, seed };
}

function arrivalOf(network: Network, { from: given, to, packet, frame }: TraceOptions): Arrival {
  const from = inOption('--from', () => ingressFor(network, given, packet));
  const { switch: name, port: inPort } = inOption('--from', () => parsePortAddress(from, network));
  const ingress = { switch: name, inPort };
  if (frame !== undefined)
    return { ...ingress, ...inOption('--frame', () => parseFrameText(frame)) };
  if (packet === undefined && to === undefined) {
    throw new InputError(
      'say which packet to trace, with --packet SPEC or --frame HEX, or --to HOST.',
    );
  }
  const sw = switchOf(network, name);
  const { text, addresses } = inOption('--to', () => hostPacket(network, { from, to, packet }));
  const parse = (): Packet => parsePacket(text, sw, inPort, undefined, addresses);
  return { ...ingress, ...inOption('--packet', parse) };
}

/** Names the option as the place of any error in its value. */
function inOption<T>(option: string, parse: () => T): T {
  try {
    return parse();
  } catch (error) {
    throw error instanceof InputError ? new InputError(error.reason, { file: option }) : error;
  }
}
