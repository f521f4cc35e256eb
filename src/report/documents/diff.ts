import { z } from 'zod';
import { failedSchema, rulesSchema, stepSchema } from './check.js';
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

const entries = z
  .array(
    z.object({
      switch: z.string(),
      kind: z.enum(['group', 'meter']),
      id: z.int(),
      before: z.string().optional().describe('In ovs-ofctl syntax. Left out where there is none.'),
      after: z.string().optional(),
    }),
  )
  .optional();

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
  entries: entries.describe('The groups and meters that those rules lead to, and that differ.'),
  step: stepSchema,
  failed: failedSchema.describe('The ports that are down.'),
});

export const diffSchema = z.object({
  version: z.literal(1),
  verdict: z.enum(['same', 'different', 'inconclusive']),
  failed: failedSchema.describe('The ports that were down throughout.'),
  changes: z.array(change),
  unjudged: z
    .object({ before: rulesSchema, after: rulesSchema, entries })
    .describe(
      'What differs, and is neither shown to send a packet another way nor proved harmless.',
    ),
  limits: z.array(z.string()).describe('Unless this is empty, there may be more changes.'),
});

export type DiffDocument = z.infer<typeof diffSchema>;
export type ChangeDocument = z.infer<typeof change>;
export type EntryChange = NonNullable<z.infer<typeof entries>>[number];
