import { z } from 'zod';
import { trajectorySchema } from './trajectory.js';

const version = z.literal(1);

export const linkSchema = z.object({
  version,
  ends: z.array(z.string()).describe('Two ports, a port and its host, or a port alone.'),
  state: z.enum(['up', 'down']),
  rateMbps: z.number().describe('In each direction; 0 for no limit.'),
  lossPercent: z.number().describe('In each direction.'),
  delayMs: z.number().describe('In each direction.'),
});

export const testbedSchema = z.object({
  version,
  name: z.string(),
  pid: z.int().describe('Of the process that owns it.'),
  startedAt: z.string(),
  expiresAt: z.string().optional(),
  network: z.string(),
  runtime: z.enum(['docker', 'native']),
  ovsVersion: z.string(),
  switches: z.array(z.string()),
  hosts: z.array(
    z.object({ name: z.string(), port: z.string(), ips: z.array(z.string()), mac: z.string() }),
  ),
  links: z.array(linkSchema).describe('Those that are down, or have a rate, loss or delay.'),
  controllers: z.array(z.object({ address: z.string(), switches: z.int().describe('Connected.') })),
  implants: z.array(z.string()),
  shared: z.string().optional().describe('The folder that the hosts may write to.'),
  failure: z.string().optional().describe('Why it no longer works.'),
});

export const testbedsSchema = z.object({ version, testbeds: z.array(testbedSchema) });

const failure = z.object({
  packet: z
    .enum([
      'echo request',
      'echo reply',
      'ARP request',
      'ARP reply',
      'neighbour solicitation',
      'neighbour advertisement',
    ])
    .describe('The one that stopped.'),
  switch: z.string().optional().describe('Where it stopped, unless that was at a host.'),
  host: z.string().optional(),
  rule: z.string().optional().describe('The last that it matched there, in ovs-ofctl syntax.'),
  place: z.string().optional().describe("The rule's FILE:LINE, if it is one of the network's."),
  reason: z.string(),
});

export const pingSchema = z.object({
  version,
  sent: z.int(),
  answered: z.int(),
  pings: z.array(
    z.object({
      from: z.string(),
      to: z.string(),
      address: z.string().describe("The target's first of each family that both hosts have."),
      answered: z.boolean(),
      rttMs: z.number().optional(),
      failure: failure.optional(),
    }),
  ),
  withoutController: z.array(z.string()).describe('Switches that had lost every controller.'),
});

export const sentSchema = z.object({
  version,
  from: z.string(),
  packet: z.string().describe('All its fields, with those that were left open.'),
  actual: trajectorySchema,
  path: z.string(),
  loops: z.boolean().describe('It kept circling, and had to be stopped.'),
});

export const execSchema = z.object({
  version,
  exitCode: z.int().describe('128 plus the number of a signal that ended it; 127 if not found.'),
  stdout: z.string(),
  stderr: z.string(),
  truncated: z.boolean().describe('It wrote more than 8 MiB, and the rest was dropped.'),
  timedOut: z.boolean(),
});

export const implantsSchema = z.object({
  version,
  implants: z.array(z.string()),
  notes: z.array(z.string()).describe('What may keep them from acting.'),
});

export const capturedSchema = z.object({
  version,
  file: z.string(),
  switches: z.int(),
  links: z.int(),
  rules: z.int(),
});

export const dumpSchema = z.object({
  version,
  frames: z.int(),
  missed: z.int().describe('Frames that came faster than they could be written.'),
});

export type ImplantsDocument = z.infer<typeof implantsSchema>;
export type CapturedDocument = z.infer<typeof capturedSchema>;
export type DumpDocument = z.infer<typeof dumpSchema>;
export type LinkDocument = z.infer<typeof linkSchema>;
export type TestbedDocument = z.infer<typeof testbedSchema>;
export type PingDocument = z.infer<typeof pingSchema>;
export type PingFailure = z.infer<typeof failure>;
export type SentDocument = z.infer<typeof sentSchema>;
export type ExecDocument = z.infer<typeof execSchema>;
