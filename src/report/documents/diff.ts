import { z } from 'zod';
import { rulesSchema } from './check.js';
import { hexSchema, trajectorySchema } from './trajectory.js';

const side = z.object({
  ports: z
    .array(z.string())
    .optional()
    .describe('Where the switch sends the packets. Left out if they cannot enter in this version.'),
  outcomes: z.array(trajectorySchema).describe("The example's ways; the first 16."),
  rules: rulesSchema.describe('Those hit here that the other version lacks; the first 100.'),
  ruleCount: z.int(),
});

const change = z.object({
  switch: z.string().describe('The first switch that treats these packets otherwise.'),
  inPorts: z.array(z.int()).describe('The ports by which they enter it.'),
  summary: z.string(),
  within: z.string().describe('A narrow match that holds them all, as they enter the network.'),
  packet: z.string().describe('An example, as trace --packet takes it.'),
  from: z.string().describe('The port by which the example enters.'),
  frame: hexSchema,
  before: side,
  after: side,
});

export const diffSchema = z.object({
  version: z.literal(1),
  verdict: z.enum(['same', 'different', 'inconclusive']),
  changes: z.array(change),
  unjudged: z
    .object({ before: rulesSchema, after: rulesSchema })
    .describe(
      'Rules that differ where the effect is not predicted: in later packets, or behind NAT.',
    ),
  limits: z.array(z.string()).describe('Unless this is empty, there may be more changes.'),
});

export type DiffDocument = z.infer<typeof diffSchema>;
export type ChangeDocument = z.infer<typeof change>;
