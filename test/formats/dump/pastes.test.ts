import { describe, expect, test } from '@jest/globals';
import fc from 'fast-check';
import { formatGroup, formatMeter, formatRule } from '../../../src/formats/flow-text/index.js';
import { parseNetwork } from '../../../src/formats/network-file.js';
import { inlineNetwork } from '../../../src/formats/network-writer.js';
import { parseArrival } from '../../../src/formats/packet-text.js';
import { checkNetwork } from '../../../src/hsa/check/check.js';
import { Predictor } from '../../../src/hsa/predictor.js';
import { InputError } from '../../../src/network/errors.js';
import type { Network, Switch } from '../../../src/network/network.js';
import { portAddress } from '../../../src/network/ports.js';
import { checkDocument } from '../../../src/report/check.js';
import { traceDocument } from '../../../src/report/trace.js';
import { importTexts } from '../../support/import-texts.js';

async function load(text: string) {
  const { network, notes } = await parseNetwork(text, { file: 'br0.flows' });
  const br0 = network.switches.get('br0')!;
  const said = notes.map(({ message }) => message).join('\n');
  return { ...br0, network, printed: printedOf(br0), notes, said };
}

const printedOf = ({ rules }: Switch) => [...rules].map(formatRule);
const check = (network: Network) => checkDocument(network, checkNetwork(network));

function trace(network: Network, from: string, packet: string) {
  const arrival = parseArrival(network, { from, packet });
  return traceDocument(network, arrival, new Predictor(network).explain(arrival));
}
const exitsOf = (...args: Parameters<typeof trace>) =>
  trace(...args).outcomes.flatMap(({ exits }) => exits.map(({ port }) => port));

const dumped = (rule: string, table = 0) =>
  ` cookie=0x0, duration=7.25s, table=${table}, n_packets=0, n_bytes=0, ${rule}`;
const RULES = ['priority=8,ip,in_port=1 actions=output:2', 'priority=0 actions=output:1'];
const BANNER = 'OFPST_FLOW reply (OF1.3) (xid=0x2):';

const FRAMES: Record<string, (line: string, n: number) => string> = {
  "a CI job's time": (line, n) => `2031-05-06T07:08:0${n}.1234567Z${line.replace(/^ ?/, ' ')}`,
  'the journal': (line, n) => `May  6 07:08:1${n} node-a collect[41${n}]: ${line}`,
  "a container's name": (line) => `switch-1  | ${line}`,
  glog: (line, n) => `I0506 07:08:09.00${n}   12 dump.go:88] ${line}`,
  'a time in brackets': (line, n) => `[07:08:0${n}] ${line}`,
  'cat -n': (line, n) => `     ${n + 9}\t${line}`,
  'grep -n': (line, n) => `${n + 9}:${line}`,
  'grep -H': (line, n) => `dumps/br0.txt:${n + 9}:${line}`,
  'a mail': (line) => `> > ${line}`,
  'a list': (line) => `- ${line}`,
  'inline code': (line) => `\`${line}\``,
  'a table': (line, n) => `| ${n} | ${line} |`,
  Ansible: (line) => `        ${JSON.stringify(line)},`,
  "Docker's log": (line) => JSON.stringify({ log: `${line}\n`, stream: 'stdout' }),
  logfmt: (line) => `level=info msg=${JSON.stringify(line)}`,
};

describe('whatever surrounds a dump', () => {
  describe.each(Object.entries(FRAMES))('%s', (_, frame) => {
    const framed = (lines: string[]) => `${lines.map(frame).join('\n')}\n`;
    test.each([
      ['a dump', [BANNER, ...RULES.map((rule) => dumped(rule))]],
      ['bare rules', RULES],
    ])('before %s', async (_, lines) => {
      const { printed, said } = await load(framed(lines));
      expect(printed).toEqual(RULES);
      expect(said).toContain('is no part of a rule');
      const { network } = await importTexts({ 'br0.txt': framed(lines) });
      expect(printedOf(network.switches.get('br0')!)).toEqual(RULES);
    });
  });

  const [FIRST, SECOND] = RULES.map((rule) => dumped(rule)) as [string, string];
  test.each([
    ['tildes', `~~~\n${FIRST}\n${SECOND}\n~~~\n`],
    ['a long fence', `\`\`\`\`shell-session\n${FIRST}\n${SECOND}\n\`\`\`\`\n`],
    ['a wiki', `{code:none}\n${FIRST}\n${SECOND}\n{code}\n`],
    ['HTML', `<pre>\n${FIRST}<br>${SECOND}\n</pre>\n`],
    ['headings', `Flows\n=====\nversion: 3.1\nTable 0:\n${FIRST}\nAnd the last one\n${SECOND}\n`],
    ['lost line ends', `${BANNER}${FIRST}${SECOND}\n`],
    ["syslog's line ends", `May 6 a b: ${BANNER}#012${FIRST}#012${SECOND}\n`],
    ['one JSON string', JSON.stringify({ reply: `${FIRST}\n${SECOND}\n`, format: 'plain' })],
    ["Python's list", `out = ['${FIRST}', '${SECOND}']\n`],
    ['a wrapped mail', `${FIRST}\n${SECOND}`.replace(/ (actions=)/g, '\n$1').replace(/^/gm, '> ')],
  ])('%s', async (_, text) => {
    expect((await load(text)).printed).toEqual(RULES);
  });

  test.each([
    ['12: tpc priority=1 actions=drop', '"tpc" is not a field'],
    ['ip,nw_dst = 192.0.2.1 actions=drop', 'nw_dst needs a value'],
    ['TCP priority=1 actions=drop', '"TCP" is not a field'],
    ['192.0.2.1 actions=drop', 'is not a field'],
    [`node1:${FIRST}\nnode2:${SECOND}`, ':2: the lines marked "node2" follow those marked "node1"'],
    [`br-int:\n${FIRST}\nbr-tun:\n${SECOND}`, ':4: the rules of br-tun follow those of br-int'],
    [`Before\n${FIRST}\nAfter\n${FIRST}\n`, ':4: this rule is on line 2 too'],
    [`${FIRST}\n-${SECOND}`, ':2: this line is marked as removed'],
    ['07:08 OFPT_FLOW_MOD (xid=0x2): DEL ip actions=drop', 'changes a table'],
    [`${FIRST}\n\noutput:3`, 'were read as one'],
  ])('%j is refused', async (text, reason) => {
    await expect(load(`${text}\n`)).rejects.toThrow(reason);
  });
});

describe('no entry is lost', () => {
  const GROUP =
    ' group_id=4,type=ff,bucket=watch_port:2,actions=set_queue:7,output:2,bucket=watch_port:3,actions=set_queue:7,output:3';
  test.each([' in_port=1 actions=group:4', ' actions=group:4', 'ip,actions=group:4'])(
    '%j after a group',
    async (rule) => {
      const { groups, printed } = await load(
        `OFPST_GROUP_DESC reply (OF1.3) (xid=0x2):\n${GROUP}\n${rule}\n`,
      );
      expect([...groups.values()].map(formatGroup)).toEqual([GROUP.trim()]);
      expect(printed).toEqual([rule.trim().replace(',a', ' a')]);
    },
  );

  const session = (...dumps: [command: string, ...rules: string[]][]) =>
    dumps
      .map(
        ([command, ...rules]) =>
          `me@host:~$ ovs-ofctl dump-flows ${command}\n${BANNER}\n${rules.join('\n')}\n`,
      )
      .join('');
  const [ENTER, LEAVE] = [
    dumped('priority=1,in_port=1 actions=resubmit(,1)'),
    dumped('priority=1 actions=output:2', 1),
  ];
  test.each([
    ['table by table', { 'a.txt': session(['br0 table=0', ENTER], ['br0 table=1', LEAVE]) }],
    ['a file for each table', { 'br0-table0.txt': `${ENTER}\n`, 'br0-table1.txt': `${LEAVE}\n` }],
    [
      'through grep',
      { 'a.txt': session(['br0 | grep in_port', ENTER], ['br0 | grep priority', ENTER, LEAVE]) },
    ],
    ['a part and the whole', { 'a.txt': session(['br0 table=1', LEAVE], ['br0', ENTER, LEAVE]) }],
    [
      'after a list of ports',
      {
        'br0.txt': ` 1(a): addr:02:00:00:00:00:01\n state: 0\n 2(b): addr:02:00:00:00:00:02\n state: 0\n${ENTER}\n${LEAVE}\n`,
      },
    ],
  ])('import of %s', async (_, files) => {
    const { network } = await importTexts(files);
    expect([...network.switches.keys()]).toEqual(['br0']);
    expect(network.switches.get('br0')?.rules.size).toBe(2);
    expect(exitsOf(network, 'br0:1', 'ip')).toEqual(['br0:2']);
  });

  test('import tells of the rules that only a dump which it sets aside has', async () => {
    const { network, notes } = await importTexts({
      'a.txt': session(['br0', ENTER], ['br0', dumped('priority=2,arp actions=drop')]),
    });
    expect(network.switches.get('br0')?.rules.size).toBe(1);
    expect(notes).toContain('1 rules here, 1 there; 1 only here');
  });

  test('import takes headings for bridges', async () => {
    const { network } = await importTexts({
      'report.md': `Flows on br-int:\n\`\`\`\n${ENTER}\n\`\`\`\nAnd br-tun:\n\`\`\`\n${LEAVE}\n\`\`\`\n`,
    });
    expect([...network.switches.keys()]).toEqual(['br-int', 'br-tun']);
  });

  // Each entry has a number of its own, so that it can be looked for in what was read.
  const ENTRIES: ((n: number) => string)[] = [
    (n) => dumped(`priority=${n},ip actions=set_queue:${n},output:2`),
    (n) => ` reg1=${n} actions=set_queue:${n}`,
    (n) => `reg2=${n},\nactions=set_queue:${n}`,
    (n) => `priority=${n},actions=set_queue:${n}`,
    (n) => `duration=3s, n_packets=0, n_bytes=0, priority=${n},actions=set_queue:${n}`,
    (n) => ` table=${n % 200}, actions=set_queue:${n}`,
    (n) => dumped(`priority=${n},vendor_bits=1 actions=set_queue:${n}`),
    (n) =>
      ` group_id=${n},type=all,bucket=actions=output:1,bucket=weight:0,actions=output:2,output:3`,
    (n) => `group_id=${n},type=select,bucket=output:1`,
    (n) => `meter=${n} kbps bands=\ntype=drop rate=1`,
  ];
  const ASIDES = [
    '',
    '```',
    '# a note',
    'And then this:',
    BANNER,
    '$ ovs-ofctl dump-flows br0',
    '---',
    'ok',
  ];
  const pieces = fc.array(fc.oneof(fc.constantFrom(...ENTRIES), fc.constantFrom(...ASIDES)), {
    minLength: 1,
    maxLength: 8,
  });
  const frames = fc.constantFrom<(typeof FRAMES)[string]>(
    (line) => line,
    (line) => line,
    ...Object.values(FRAMES),
  );
  const damage = fc.option(fc.tuple(fc.nat(), fc.constantFrom('\n', ' ', ',', '')), { freq: 2 });

  test('every entry of a text is read or reported, however it is framed or broken', async () => {
    let loaded = 0;
    await fc.assert(
      fc.asyncProperty(pieces, frames, damage, async (chosen, frame, harm) => {
        const lines = chosen.flatMap((piece, n) =>
          (typeof piece === 'string' ? piece : piece(101 + n)).split('\n'),
        );
        // The damage is to one line end: it is lost, or doubled.
        const text = lines
          .map(
            (line, n) =>
              frame(line, n) +
              (harm && n === harm[0] % lines.length && !/[#$]/.test(line)
                ? harm[1].replace('\n', '\n\n')
                : '\n'),
          )
          .join('');
        const result = await load(`${text}\n`).catch((error: unknown) => {
          if (!(error instanceof InputError)) throw error;
        });
        if (!result) return;
        loaded++;
        const { printed, groups, meters, unreadable = [], notes } = result;
        const seen = [
          ...printed,
          ...[...groups.values()].map(formatGroup),
          ...[...meters.values()].map(formatMeter),
          ...unreadable.map((entry) => entry.text),
          ...notes.filter(({ kind }) => kind === 'set-aside').map(({ message }) => message),
        ];
        const numbers = chosen.flatMap((piece, n) =>
          typeof piece === 'string' ? [] : String(101 + n),
        );
        const homes = numbers.map((number) => seen.findIndex((each) => each.includes(number)));
        expect(homes).not.toContain(-1);
        if (!harm) expect(new Set(homes).size).toBe(numbers.length);
      }),
      { seed: 18, numRuns: 1500 },
    );
    expect(loaded).toBeGreaterThan(750);
  });
});

describe('guesses keep to the evidence', () => {
  const BY_REGISTER = [
    ...['uplink', 'podred', 'podblue'].map((port) => `ip,in_port=${port} actions=goto_table:1`),
    'table=1,ip,nw_dst=192.0.2.2 actions=load:0x3->NXM_NX_REG2[],goto_table:2',
    'table=1,ip,nw_dst=192.0.2.3 actions=load:0x13->NXM_NX_REG2[],goto_table:2',
    'table=2 actions=output:NXM_NX_REG2[]',
  ].join('\n');

  test('a number that is loaded and output to is a port, and no name gets it', async () => {
    const imported = await importTexts({ 'br0.flows': BY_REGISTER });
    for (const { network } of [await load(BY_REGISTER), imported]) {
      const { ports } = network.switches.get('br0')!;
      expect([ports.get(3)?.name, ports.get(19)?.name, ports.size]).toEqual([
        undefined,
        undefined,
        5,
      ]);
      expect(exitsOf(network, 'uplink', 'ip,nw_dst=192.0.2.2')).toEqual(['br0:3']);
      expect(exitsOf(network, 'uplink', 'ip,nw_dst=192.0.2.3')).toEqual(['br0:19']);
      expect(check(network).problems.map(({ cause }) => cause)).not.toContain('dead-port');
    }
  });

  test.each([
    ['set_field:0x70000/0xffff0000->reg0,output:reg0[16..31]', 7],
    ['load:7->reg5[0..15],move:reg5[0..15]->reg1[0..15],output:reg1', 7],
    ['set_field:0x700000000->xreg0,output:reg0', 7],
  ])('also by %s', async (actions, port) => {
    expect([...(await load(`in_port=1 actions=${actions}`)).ports.keys()]).toEqual([1, port]);
  });

  test('a tunnel is of a type that carries its keys', async () => {
    const { network, ports } = await load(
      [
        'tun_id=0x81000007,in_port=7 actions=output:1',
        'ip,in_port=1 actions=load:0x81000008->NXM_NX_TUN_ID[],output:7',
        'arp,in_port=1 actions=set_field:1->tun_metadata0,output:8',
      ].join('\n'),
    );
    expect([ports.get(7)?.type, ports.get(8)?.type]).toEqual(['gre', 'geneve']);
    expect(check(network).problems.map(({ kind }) => kind)).not.toContain('dead-rule');
  });

  test('a result says what guess it rests on, also after the network was saved', async () => {
    const { network } = await load(
      'in_port=uplink actions=set_tunnel:5,output:9\nin_port=4 actions=output:5',
    );
    const saved = await parseNetwork(JSON.stringify(await inlineNetwork(network)));
    expect(trace(saved.network, 'uplink', 'ip').guesses).toEqual([
      expect.stringContaining('guessed port numbers: uplink as br0:1'),
      expect.stringContaining('guessed port types: a vxlan tunnel as br0:9'),
    ]);
    expect(trace(saved.network, '4', 'ip').guesses).toBeUndefined();
  });
});

describe('newer and other builds', () => {
  test("Open vSwitch 3.7's registers", async () => {
    const { network, printed } = await load(
      'ip,reg16=0 actions=load:2->NXM_NX_REG31[],resubmit(,1)\ntable=1,xxreg7=2 actions=move:xreg15[0..15]->reg17[0..15],output:reg17\n',
    );
    expect(printed[1]).toContain('reg31=0x2');
    expect(exitsOf(network, '1', 'ip')).toEqual(['br0:2']);
    expect(check(network).verdict).toBe('clean');
  });

  test.each([
    ['priority=20,tun_id=0x7,qfi=5,in_port=3 actions=output:1', '"qfi" is not a field'],
    ['priority=20,ip actions=set_field:5->qfi,output:1', '"qfi" is not a field'],
    ['priority=20,ip actions=push_teid(7),output:1', '"push_teid" is not an action'],
    ['priority=20,dl_type=0x894f,nsh_spi=1 actions=output:1', 'nsh_spi is not supported'],
    [dumped('priority=20,ip,nw_dsts=5 actions=output:1'), '"nw_dsts" is not a field'],
  ])('%s costs that rule, as a gap', async (rule, reason) => {
    const { network, printed } = await load(`${RULES[0]}\n${rule}\n`);
    const saved = await parseNetwork(JSON.stringify(await inlineNetwork(network)));
    const imported = await importTexts({ 'br0.flows': `${RULES[0]}\n${rule}\n` });
    expect(printed).toEqual([RULES[0]]);
    for (const each of [network, saved.network, imported.network]) {
      expect(each.switches.get('br0')?.unreadable).toMatchObject([
        { table: 0, priority: 20, text: rule.trim() },
      ]);
      expect(check(each)).toMatchObject({
        verdict: 'inconclusive',
        limits: [expect.stringContaining(reason)],
      });
      expect(trace(each, '1', 'ip').notModelled).toMatchObject([{ what: 'an unreadable rule' }]);
    }
  });

  test('a slip of the pen is still an error', async () => {
    await expect(load('ip,nw_dts=192.0.2.1 actions=drop')).rejects.toThrow(
      'Did you mean "nw_dst"?',
    );
  });

  test('a bridge that has failed open gives all to NORMAL', async () => {
    const counters = 'duration=9s, n_packets=0, n_bytes=0,';
    const { network, printed, said } = await load(
      `${counters} priority=15790320,actions=NORMAL\n${counters} priority=20,ip,in_port=1,actions=drop\n${counters} priority=180007,tcp,actions=NORMAL\n`,
    );
    expect(printed).toEqual([
      'priority=20,ip,in_port=1 actions=drop',
      'priority=65535 actions=NORMAL',
    ]);
    expect(said).toContain('br0 has failed open');
    expect(
      new Predictor(network)
        .explain(parseArrival(network, { from: '1', packet: 'ip' }))
        .outcomes[0]?.exits.map(({ port }) => portAddress(port)),
    ).toContain('br0:2');
  });
});
