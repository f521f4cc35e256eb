/**
 * Feeds each parser changed inputs: `make fuzz`, or `make fuzz PARSERS=pcap SECONDS=30 SEED=7`.
 * Seconds are of processor time. It fails on a crash, on a hang, and on an error of the wrong kind.
 */
import { mkdirSync, writeFileSync } from 'node:fs';
import { Worker } from 'node:worker_threads';
import { freshSeed } from '../src/network/random.js';
import { PARSERS, inputsFor, refusing } from '../test/support/fuzz/parsers.js';
import { chosenOf } from './run.js';

const SECONDS = Number(process.env.FUZZ_SECONDS ?? 0) || 600;
const SEED = Number(process.env.FUZZ_SEED ?? 0) || freshSeed();
/** An input has at most 64 KiB, so this much processor time for one is a hang. */
const SLOW_SECONDS = 2;
const FAILURES = '.cache/fuzz';

// A parser that never returns keeps this thread, so another one watches the count of inputs.
const WATCHDOG = `
const { workerData: count } = require('node:worker_threads');
let [seen, since] = [-1, 0];
setInterval(() => {
  const now = process.cpuUsage().user / 1e6;
  if (count[0] !== seen) [seen, since] = [count[0], now];
  if (now - since < 30) return;
  require('node:fs').writeSync(2, 'Input ' + seen + ' hangs.\\n');
  process.kill(process.pid, 'SIGKILL');
}, 1000);`;

const count = new Int32Array(new SharedArrayBuffer(4));
new Worker(WATCHDOG, { eval: true, workerData: count, execArgv: [] }).unref();

let isStopped = false;
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => (isStopped = true));

function cpuSeconds() {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1e6;
}

async function fuzz(name: string) {
  console.log(`${name}: seed ${SEED}`);
  const inputOf = await inputsFor(name, SEED);
  const failures = new Set<string>();
  const start = cpuSeconds();
  let [inputs, read] = [0, 0];
  for (let now = start; now - start < SECONDS && !isStopped; inputs++) {
    Atomics.store(count, 0, inputs);
    const input = inputOf(inputs);
    const fail = (kind: string, details: unknown) => {
      if (failures.size === failures.add(kind).size) return;
      mkdirSync(FAILURES, { recursive: true });
      writeFileSync(`${FAILURES}/${name}-${SEED}-${inputs}`, input);
      console.log(`${FAILURES}/${name}-${SEED}-${inputs}:`, details);
      process.exitCode = 1;
    };
    const before = cpuSeconds();
    try {
      if (await refusing(() => PARSERS[name].read(input))) read++;
    } catch (error) {
      fail(String(error).replace(/".*|\d+/gs, ''), error);
    }
    now = cpuSeconds();
    if (now - before > SLOW_SECONDS)
      fail(`slow ${failures.size}`, `${(now - before).toFixed(1)} s`);
    // Lets a signal in.
    if (inputs % 1000 === 0) await new Promise(setImmediate);
  }
  const spent = `${(cpuSeconds() - start).toFixed(0)} s of processor time`;
  console.log(
    `${name}: ${inputs} inputs in ${spent}; ${read} were read, ${failures.size} failures`,
  );
}

const names = Object.fromEntries(Object.keys(PARSERS).map((name) => [name, name]));
for (const name of chosenOf('parser', names)) await fuzz(name);
