import { z } from 'zod';
import { hexSchema, trajectorySchema } from './trajectory.js';

const rule = z.string().describe('In ovs-ofctl syntax.');
const place = z.string().optional().describe('FILE:LINE.');
const optional = z.literal(true).optional().describe('The switch may rightly not send this copy.');

const event = z.discriminatedUnion('kind', [
  z.object({ kind: z.literal('rule'), table: z.int(), rule, place }),
  z
    .object({ kind: z.literal('clause'), table: z.int(), rule, place })
    .describe('A part of the conjunction that leads to the next rule.'),
  z.object({ kind: z.literal('miss'), table: z.int() }),
  z.object({
    kind: z.literal('bucket'),
    group: z.int(),
    bucket: z.int().describe('Counted from 0.'),
    actions: z.string(),
  }),
  z.object({ kind: z.literal('action-set'), actions: z.string() }),
  z.object({
    kind: z.literal('rewrite'),
    field: z.string(),
    from: z.string().optional().describe('Left out if the packet had no such field.'),
    to: z.string(),
  }),
  z.object({
    kind: z.literal('ct'),
    zone: z.int(),
    state: z.string().describe('The flags of ct_state that are set.'),
    connection: z.string().optional().describe("The tracker's entry, as the packet leaves it."),
    change: z.enum(['committed', 'updated']).optional().describe('What became of the entry.'),
  }),
  z.object({
    kind: z.literal('nat'),
    side: z.enum(['src', 'dst']),
    from: z.string(),
    to: z.string(),
    range: z.string().optional().describe('The switch picks from this; "to" is an example.'),
  }),
  z.object({ kind: z.literal('learn'), rule }),
  z.object({
    kind: z.literal('learned-rule'),
    table: z.int(),
    rule,
    place: place.describe('FILE:LINE of the rule that made it.'),
  }),
  z.object({ kind: z.literal('output'), port: z.string(), optional }),
  z.object({ kind: z.literal('drop'), reason: z.string() }),
  z.object({ kind: z.literal('not-modelled'), what: z.string() }),
]);

const { hops, exits } = trajectorySchema.shape;

const outcome = z.object({
  hops: z.array(hops.element.extend({ optional, events: z.array(event) })),
  exits: z.array(exits.element.extend({ optional })),
  repeats: z
    .array(z.object({ parent: z.int(), port: z.string() }))
    .describe('Where a hop sends the packet to a port that it has already passed.'),
});

const conversation = z.object({
  completes: z.boolean().describe('The reply and the third packet both get to where they belong.'),
  problem: z.string().optional().describe('Why it does not complete.'),
  steps: z
    .array(
      z.object({
        kind: z.string().describe('"reply", then "established".'),
        from: z.string(),
        packet: z.string(),
        frame: hexSchema,
        outcomes: z.array(outcome),
      }),
    )
    .describe('The packets after the first, as far as they are sent.'),
});

export const traceSchema = z.object({
  version: z.literal(1),
  from: z.string(),
  packet: z.string().describe('In ovs-ofctl syntax.'),
  frame: hexSchema,
  outcomes: z.array(outcome).describe('One for each way that the packet may go.'),
  loops: z.boolean(),
  truncated: z.boolean().describe('There were too many outcomes or hops to follow them all.'),
  notModelled: z
    .array(z.object({ switch: z.string(), what: z.string(), rule, place }))
    .describe('Unless this is empty, the packet may rightly go another way.'),
  guesses: z.array(z.string()).optional().describe('What was made up about the ports concerned.'),
  conversations: z
    .array(conversation)
    .optional()
    .describe('With --conversation: what follows each of the outcomes, in their order.'),
  sent: z
    .object({ actual: trajectorySchema, agrees: z.boolean(), seed: z.int() })
    .optional()
    .describe('With --send: what happened in the shadow.'),
});

export type TraceDocument = z.infer<typeof traceSchema>;
export type TraceOutcome = z.infer<typeof outcome>;
export type ConversationDocument = z.infer<typeof conversation>;
export type TraceEvent = z.infer<typeof event>;
