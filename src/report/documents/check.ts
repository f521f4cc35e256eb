import { z } from 'zod';
import { auditSchema } from './audit.js';
import { trajectorySchema } from './trajectory.js';

export const rulesSchema = z.array(auditSchema.shape.findings.element.shape.rules.element);

export const stepSchema = z
  .enum(['reply', 'established'])
  .optional()
  .describe(
    'It shows in this packet of the conversation that the example opens, not in the first.',
  );

export const failedSchema = z.array(z.string()).optional();

const problem = z.object({
  kind: z
    .string()
    .describe(
      'An open set: loop, failed-expectation, undecided-expectation, black-hole, no-reply, never-sent, dead-rule, ambiguous-overlap, missing-prerequisite.',
    ),
  severity: z.enum(['error', 'warning']).describe('An error makes the verdict "faults".'),
  cause: z.string().optional().describe('An open set, which tells problems of one kind apart.'),
  summary: z.string(),
  packet: z
    .string()
    .describe(
      'An example, as trace --packet takes it. Without from, the match that no packet meets.',
    ),
  from: z.string().optional().describe('The port by which the example enters.'),
  outcomes: z.array(trajectorySchema).describe("The example's ways; the first 16."),
  rules: rulesSchema.describe('The rules concerned; the first 100.'),
  ruleCount: z.int(),
  cycle: z.array(z.string()).optional().describe('For a loop, its ingress ports in order.'),
  packets: z
    .array(z.string())
    .optional()
    .describe(
      'For a loop, matches that hold the packets which take it, as they enter; the first 256.',
    ),
  except: z
    .array(z.string())
    .optional()
    .describe('Those of packets that do not take it after all.'),
  morePackets: z.literal(true).optional().describe('Other packets take the loop too.'),
  table: z.int().optional().describe('For a dead rule, its table.'),
  unmet: z
    .string()
    .optional()
    .describe(
      'For a rule that no packet gets to: "table", or the field of its match that none meets.',
    ),
  group: z.string().optional().describe('The group whose buckets never send.'),
  step: stepSchema,
  failed: failedSchema.describe('It needs these ports to be down.'),
  expectation: z.int().optional().describe('An index into expectations.'),
});

export const checkSchema = z.object({
  version: z.literal(1),
  network: z.string(),
  verdict: z.enum(['clean', 'faults', 'inconclusive']).describe('Warnings leave it clean.'),
  switches: z.int(),
  rules: z.int(),
  edgePorts: z.int().describe('The ports by which packets enter, beside LOCAL.'),
  conversations: z
    .literal(true)
    .optional()
    .describe('Replies and established connections were followed too.'),
  failed: failedSchema.describe('The ports that were down throughout.'),
  failures: z.int().optional().describe('How many further ports failed, each in its turn.'),
  problems: z.array(problem),
  expectations: z.array(
    z.object({
      name: z.string(),
      result: z.enum(['holds', 'fails', 'undecided']),
      file: z.string().optional(),
      line: z.int().optional(),
    }),
  ),
  notModelled: z.array(z.string()).describe('What some packets meet, and are not followed beyond.'),
  guesses: z.array(z.string()).optional().describe('What was made up about the ports concerned.'),
  limits: z.array(z.string()).describe('Unless this is empty, there may be more problems.'),
});

export type CheckDocument = z.infer<typeof checkSchema>;
export type ProblemDocument = z.infer<typeof problem>;
