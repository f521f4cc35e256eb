import { formatRule } from '../../../src/formats/flow-text/index.js';
import { parseNetwork } from '../../../src/formats/network-file.js';
import { inlineNetwork } from '../../../src/formats/network-writer.js';
import { parseArrival } from '../../../src/formats/packet-text.js';
import { InputError, messageOf } from '../../../src/network/errors.js';
import { type Network, countRules } from '../../../src/network/network.js';
import { Random } from '../../../src/network/random.js';
import { decodeMessage } from '../../../src/openflow/codec.js';
import { Framer } from '../../../src/openflow/framer.js';
import { ruleOfFlow } from '../../../src/openflow/rule-reader.js';
import { DecodeError, UnmodelledError } from '../../../src/openflow/wire/errors.js';
import { dissect } from '../../../src/packet/parse.js';
import { readPcap, writePcapng } from '../../../src/packet/pcap.js';
import { LABS, REPLIES } from '../../formats/intent/samples.js';
import { SAMPLES } from '../../formats/topology/samples.js';
import { importTexts } from '../import-texts.js';
import { GROUP_SAMPLES, RULE_SAMPLES } from '../rule-samples.js';
import { BINARY_CHANGES, TEXT_CHANGES, mutant } from './mutate.js';
import { wireSeeds } from './wire-seeds.js';

interface Parser {
  seeds(): Promise<Buffer[]> | Buffer[];
  readonly changes: typeof TEXT_CHANGES;
  read(input: Buffer): Promise<void> | void;
}

const COUNTERS = ' cookie=0x5, duration=1.5s, table=0, n_packets=1, n_bytes=60, ';
const FRAMES = [
  (line: string) => line,
  (line: string) => `May 6 07:08:09 a b[1]: ${line}`,
  JSON.stringify,
];

export const PARSERS: Record<string, Parser> = {
  'flow-text': {
    seeds: () =>
      RULE_SAMPLES.map(([rule], n) => {
        const lines = [
          ...(n % 2
            ? ['$ ovs-ofctl dump-flows br0', 'NXST_FLOW reply (xid=0x4):', COUNTERS + rule]
            : [rule]),
          GROUP_SAMPLES[n % GROUP_SAMPLES.length][0],
          [
            'meter=1 kbps bands=type=drop rate=1',
            'in_port=up actions=load:3->reg1,output:reg1',
            'ip,qfi=1 actions=drop',
            'Then:',
          ][n % 4],
        ];
        return Buffer.from(
          `${lines.map((line) => FRAMES[n % 7 < 3 ? n % 7 : 0](line)).join('\n')}\n`,
        );
      }),
    changes: TEXT_CHANGES,
    async read(input) {
      const { network } = await parseNetwork(input.toString(), {
        file: 'br0.flows',
        allowFiles: false,
      });
      await loadsAgain(network);
      const [packet] = input.toString().split(/ ?actions=/);
      await refusing(() => parseArrival(network, { from: 'LOCAL', packet }));
    },
  },

  openflow: {
    seeds: wireSeeds,
    changes: BINARY_CHANGES,
    read(input) {
      // Most changes would stop at the length, so it is made right.
      const bytes = Buffer.from(input.subarray(0, 0xffff));
      if (bytes.length >= 4) bytes.writeUInt16BE(bytes.length, 2);
      const message = decodeMessage(bytes);
      try {
        if (message.type === 'flow_mod') formatRule(ruleOfFlow(message));
      } catch (error) {
        if (!(error instanceof UnmodelledError)) throw error;
      }
      new Framer().push(input, decodeMessage);
    },
  },

  pcap: {
    async seeds() {
      const { network } = await parseNetwork('actions=1', { file: 's1' });
      const packets = [
        'tcp',
        'udp6,dl_vlan=5',
        'arp',
        'icmp6,icmp_type=135',
        'mpls',
        'sctp',
        'ipv6,ip_frag=first',
      ];
      return packets.flatMap((packet) => {
        const { frame } = parseArrival(network, { from: '1', packet });
        const record = Buffer.alloc(16);
        for (const at of [8, 12]) record.writeUInt32LE(frame.length, at);
        const header = Buffer.from('d4c3b2a1020004000000000000000000ffff000001000000', 'hex');
        const captured = { frame, timeUs: 5, port: 's1:1', comment: packet };
        return [
          writePcapng([captured, { ...captured, port: 's2:1' }]),
          Buffer.concat([header, record, frame, record, frame]),
        ];
      });
    },
    changes: BINARY_CHANGES,
    read(input) {
      for (const { frame } of readPcap(input, 'a.pcap').frames) dissect(frame, 'ovs');
    },
  },

  topologies: {
    seeds: () =>
      [SAMPLES, LABS, { both: LABS.links + LABS.dump }, ...Object.values(REPLIES)]
        .flatMap((texts) => Object.values<string>(texts))
        .map((text) => Buffer.from(text)),
    changes: TEXT_CHANGES,
    async read(input) {
      await loadsAgain((await importTexts({ input })).network);
    },
  },
};

/** Gives the inputs of one seeded run, each made from its number alone. */
export async function inputsFor(name: string, seed: number) {
  const parser = PARSERS[name];
  const seeds = await parser.seeds();
  return (number: number) => mutant(seeds, parser.changes, new Random(`${seed}/${name}/${number}`));
}

/** Whether the input was read. Any error but the parser's own for bad input is thrown. */
export async function refusing(read: () => unknown) {
  try {
    await read();
    return true;
  } catch (error) {
    if (error instanceof InputError || error instanceof DecodeError) return false;
    throw error;
  }
}

/** What was read must be written in a form that loads, with as many rules. */
async function loadsAgain(network: Network) {
  const text = JSON.stringify(await inlineNetwork(network));
  const again = await parseNetwork(text).catch((error: unknown) => {
    throw new Error(`What was read does not load again: ${messageOf(error)}`);
  });
  if (countRules(again.network) !== countRules(network))
    throw new Error('A rule was lost in writing.');
}
