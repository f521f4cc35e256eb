import { readFile } from 'node:fs/promises';
import { basename } from 'node:path';
import { z } from 'zod';
import type { ScriptedLab } from '../formats/topology/labs/mininet-script.js';
import type { Source } from '../formats/topology/topology.js';
import { InputError, UnavailableError } from '../network/errors.js';
import { type LaunchOptions, launch } from './runtimes/launch.js';
import type { AgentProcess } from './runtimes/runtime.js';

const PROGRAM = new URL('../../mininet-scripts/describe.py', import.meta.url);
const TIMEOUT_MS = 60_000;
const MAX_REPLY_BYTES = 64 * 2 ** 20;
const NO_PYTHON_STATUS = 127;

const maybe = z.string().nullish();
const end = z.object({ node: z.string(), port: z.int(), name: z.string(), ip: maybe, mac: maybe });

/** The script shares a process with what describes it, so the reply is input like any other. */
const replySchema = z.union([
  z.object({ error: z.string(), line: z.int().nullish() }),
  z.object({
    lab: z.object({
      switches: z.array(z.object({ name: z.string(), dpid: maybe })),
      hosts: z.array(z.object({ name: z.string(), gateway: maybe })),
      links: z.array(z.tuple([end, end])),
    }),
  }),
]);

interface ScriptOptions extends Pick<LaunchOptions, 'runtime' | 'signal' | 'onProgress'> {
  /** As `mn --topo` takes it: a name, then arguments after commas. */
  readonly topo?: string;
  readonly timeoutMs?: number;
}

/** Runs a Mininet script where a shadow would run, with no privilege, and gives what it would build. */
export async function runMininetScript(
  { file, text }: Source,
  { topo, timeoutMs = TIMEOUT_MS, ...options }: ScriptOptions = {},
): Promise<ScriptedLab> {
  const program = await readFile(PROGRAM);
  const { process: agent } = await launch(options);
  const deadline = AbortSignal.timeout(timeoutMs);
  const stop = (): void => void agent.stop();
  for (const signal of [deadline, options.signal]) signal?.addEventListener('abort', stop);
  try {
    const order = JSON.stringify({ source: text, file: basename(file), topo });
    agent.stdin.on('error', () => undefined);
    agent.stdin.write(`${program.length}\n${program.toString()}${order}\n`);
    const reply = replySchema.safeParse(await firstLineOf(agent)).data;
    options.signal?.throwIfAborted();
    if (reply && 'lab' in reply) return reply.lab;
    if (reply)
      throw new InputError(reply.error.slice(0, 500), { file, line: reply.line ?? undefined });
    if (deadline.aborted) {
      const reason = `the script neither ended nor reached CLI() within ${timeoutMs / 1000} s.`;
      throw new InputError(reason, { file });
    }
    await agent.stop();
    const said = agent.stderrTail().trim().split('\n').at(-1) ?? '';
    if ((await agent.exited) === NO_PYTHON_STATUS || said.startsWith('unshare:')) {
      throw new UnavailableError(
        `The script cannot be run here: ${said}`,
        'Run "wedgetail doctor".',
      );
    }
    throw new InputError(`the script gave no network. ${said}`.trim(), { file });
  } finally {
    for (const signal of [deadline, options.signal]) signal?.removeEventListener('abort', stop);
    await agent.stop();
  }
}

async function firstLineOf({ stdout }: AgentProcess): Promise<unknown> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of stdout.iterator({
      destroyOnReturn: false,
    }) as AsyncIterable<Buffer>) {
      chunks.push(chunk);
      if (chunk.includes('\n') || (size += chunk.length) > MAX_REPLY_BYTES) break;
    }
    stdout.resume();
    return JSON.parse(Buffer.concat(chunks).toString());
  } catch {
    return undefined;
  }
}
