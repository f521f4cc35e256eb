/**
 * Has a built release write the fixtures of this folder:
 * WEDGETAIL_TEST_MAIN=RELEASE/dist/cli/main.js npx tsx test/released/record.ts
 */
import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import Libsql from 'libsql';
import { parseGroup } from '../../src/formats/flow-text/index.js';
import { OpenFlowChannel } from '../../src/openflow/channel.js';
import { groupModAdding } from '../../src/openflow/group-mods.js';
import { OF13 } from '../../src/openflow/wire/numbers.js';
import type { RunDocument, StatusDocument } from '../../src/report/documents/service.js';
import { wedgetail } from '../support/cli.js';
import { startOvs } from '../support/ovs.js';
import { addControlledBridge, flowMod } from '../support/proxy-rig.js';
import { listenAsController } from '../support/proxy.js';
import { serve } from '../support/serve.js';
import { FIXTURES, IMPLANT, SERVE_ARGS } from './fixtures.js';
import { readSurface } from './surface.js';

const read = (name: string) => readFileSync(join(FIXTURES, name), 'utf8');
const pack = (name: string, data: string | Buffer) =>
  writeFileSync(join(FIXTURES, `${name}.gz`), gzipSync(data));

pack('surface.txt', (await readSurface()).join('\n'));
await recordReports();
await recordService();

async function recordReports() {
  const audit = (...args: string[]) =>
    wedgetail(['audit', 'line.yaml', '--runtime=native', '--seed=1', '--format=json', ...args], {
      cwd: FIXTURES,
    });
  pack('baseline.json', (await audit(IMPLANT)).stdout);
  for (const part of [1, 2])
    pack(`shard-${part}.json`, (await audit(IMPLANT, `--shard=${part}/2`)).stdout);
}

/** The service is killed while the database is locked, so that the journal holds the last of it. */
async function recordService() {
  const ovs = await startOvs();
  const sw = await addControlledBridge(ovs);
  await using listener = await listenAsController();
  await using service = await serve({
    controller: listener.address,
    files: { 'network.yaml': read('network.yaml'), 'policies.xml': read('policies.xml') },
    args: [...SERVE_ARGS, `--listen=unix:${sw.path}`, '--poll-every=200ms'],
  });
  await sw.attach();
  const controller = await OpenFlowChannel.open(await listener.next());
  await controller.barrier();
  await service.ready(1);
  const add = (...rules: string[]) => controller.send(rules.map((rule) => flowMod(OF13, rule)));

  const group = parseGroup('group_id=1,type=all,bucket=output:2,bucket=output:3');
  await controller.send([groupModAdding(group)]);
  await add(
    'priority=1,arp actions=group:1',
    'priority=2,cookie=0x2a,ip,nw_dst=192.0.2.0/24 actions=dec_ttl,output:2',
    'priority=3,udp actions=group:9',
    'priority=4,tcp,tp_dst=23 actions=drop',
  );
  const scan = await service.post<RunDocument>('scans');
  await service.report('scans', scan);
  const request = { network: read('line.yaml'), implants: ['s1:drop'] };
  const audit = await service.post<RunDocument>('audits', request);
  await service.report('audits', audit);
  await sw.ofctl('add-flow', 'priority=9000,tcp,tp_dst=22,actions=drop');
  const proposal = await service.action('Block_Messages', 'proposed');
  await service.wait(
    async () => (await service.get<StatusDocument>('status')).database.unstored === 0,
    'the database',
  );
  const past = `switches/s1/flows?at=${new Date().toISOString()}`;
  const answers: Record<string, unknown> = { [past]: await service.get(past) };

  const file = join(service.dir, 'wedgetail.db');
  const db = new Libsql(file);
  db.exec('pragma busy_timeout = 5000; begin immediate');
  await controller.send([flowMod(OF13, 'tcp,tp_dst=23 actions=drop', 'delete')]);
  await add('priority=5,ipv6,ipv6_dst=2001:db8::/32 actions=set_field:7->ip_dscp,output:3');
  await service.post(`actions/${proposal.id}/undo`);
  const reports = [`scans/${scan.id}/report`, `audits/${audit.id}/report`];
  for (const path of ['switches/s1/flows', 'findings', 'actions', 'scans', 'audits', ...reports])
    answers[path] = await service.get(path);
  await service.stop('SIGKILL');
  db.exec('rollback; pragma wal_checkpoint(truncate)');
  db.close();
  await ovs.stop();

  pack('answers.json', JSON.stringify(answers));
  pack('wedgetail.db', readFileSync(file));
  const journal = join(FIXTURES, 'wedgetail.db.journal');
  rmSync(journal, { recursive: true, force: true });
  cpSync(`${file}.journal`, journal, {
    recursive: true,
    filter: (path) => basename(path) !== 'lock',
  });
}
