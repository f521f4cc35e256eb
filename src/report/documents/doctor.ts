import { z } from 'zod';

const check = z.object({
  name: z
    .string()
    .describe('An open set: node, docker-engine, docker-image, docker, native, database.'),
  status: z
    .enum(['ok', 'pending', 'failed'])
    .describe('Pending is left for the first audit to do, such as building the image.'),
  detail: z.string(),
  remedy: z.string().optional(),
});

export const doctorSchema = z.object({
  version: z.literal(1),
  ready: z.boolean().describe('Nothing failed that an audit with the same options would need.'),
  runtime: z.enum(['docker', 'native']).describe('The runtime that such an audit would use.'),
  checks: z.array(check),
});

export type DoctorDocument = z.infer<typeof doctorSchema>;
export type DoctorCheck = z.infer<typeof check>;
