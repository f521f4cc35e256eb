// Audits a healthy live network again and again, then kills an audit and waits for its rules to go.
// Usage: live-soak.ts [AUDITS], as root, after a build.
import { setTimeout as sleep } from 'node:timers/promises';
import { wedgetail } from '../test/support/cli.js';
import { startOtherTool, startTraffic } from '../test/support/lab/disturbances.js';
import { LIVE, reportOf, startLab } from '../test/support/lab/lab.js';

const audits = Number(process.argv[2] ?? 50);
const lab = await startLab();
try {
  const before = await lab.tables();
  const args = ['audit', await lab.file(), ...LIVE, '--ignore-cookie', '0x2a'];
  const [stopTraffic, stopTool] = [await startTraffic(lab), await startOtherTool(lab)];
  let clean = 0;
  for (let n = 0; n < audits; n++) {
    // Every other audit runs where it can tap the wire.
    const { verdict, findings, gaps, seed } = reportOf(
      await (n % 2 ? lab.inside : wedgetail)(args),
    );
    console.error(`audit ${n + 1}: ${verdict}`);
    if (verdict === 'clean') clean++;
    else
      console.log(
        verdict,
        seed,
        findings.map(({ summary }) => summary),
        gaps,
      );
  }
  const changes = await stopTool();
  const isKept = (await lab.tables()) === before;
  console.log(
    `${clean} of ${audits} audits clean, beside ${changes} rule changes; tables as before: ${String(isKept)}`,
  );

  const doomed = wedgetail([...args, '--rate', '2']);
  for (let looks = 0; looks < 600 && (await lab.tables()) === before; looks++) await sleep(50);
  doomed.kill('SIGKILL');
  const killedAt = performance.now();
  const seconds = (): number => (performance.now() - killedAt) / 1000;
  while (seconds() < 70 && (await lab.tables()) !== before) await sleep(500);
  const waited = seconds();
  console.log(`tables as before ${waited.toFixed(1)} s after kill -9`);

  const { sent, received } = await stopTraffic();
  console.log(`${received} of ${sent} background frames arrived`);
  process.exitCode =
    clean === audits && isKept && waited > 1 && waited <= 60 && received === sent ? 0 : 1;
} finally {
  await lab.stop();
}
