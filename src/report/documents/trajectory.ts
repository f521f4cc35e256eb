import { z } from 'zod';

export const hexSchema = z.string().regex(/^([0-9a-f]{2})*$/);

const metadata = z
  .record(z.string(), z.string())
  .optional()
  .describe('What travels beside the frame, such as tun_id, in ovs-ofctl syntax.');

export const trajectorySchema = z
  .object({
    hops: z.array(
      z.object({
        parent: z.int().nullable().describe('An index into hops; null for the first.'),
        switch: z.string(),
        inPort: z.int(),
        frame: hexSchema.optional().describe('Left out by a witness that cannot see it.'),
        metadata,
        timeUs: z.number().optional().describe('Since the packet was sent.'),
        stopped: z
          .literal(true)
          .optional()
          .describe('A witness took the packet out of the network here.'),
      }),
    ),
    exits: z.array(
      z.object({
        port: z.string().describe('SWITCH:PORT, SWITCH:CONTROLLER or SWITCH:LOCAL.'),
        frame: hexSchema,
        parent: z.int().optional().describe('The hop that sent it; none if the switch made it up.'),
        metadata,
        timeUs: z.number().optional(),
      }),
    ),
  })
  .meta({ id: 'trajectory' });

export type TrajectoryDocument = z.infer<typeof trajectorySchema>;
