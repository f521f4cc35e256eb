import { z } from 'zod';
import { hexSchema } from './trajectory.js';

const remark = z.object({ kind: z.string(), message: z.string() });

export const dryRunSchema = z.object({
  version: z.literal(1),
  seed: z.int(),
  ratePerSecond: z.number(),
  rounds: z
    .array(
      z.object({
        purpose: z.enum(['cache', 'cabling', 'hops']),
        rules: z
          .array(z.object({ switch: z.string(), rule: z.string() }))
          .describe('Installed before the round and removed after it, in ovs-ofctl syntax.'),
        frames: z
          .array(
            z.object({
              switch: z.string(),
              inPort: z.string(),
              actions: z.string(),
              frame: hexSchema,
            }),
          )
          .describe('Each is one packet-out.'),
      }),
    )
    .describe(
      'A probe is sent again where port counters are its witness, and where it goes wrong.',
    ),
  limits: z.array(remark).describe('What would not be sent or seen, and why.'),
  gaps: z.array(remark).describe('What could not be reached or read.'),
});

export type DryRunDocument = z.infer<typeof dryRunSchema>;
