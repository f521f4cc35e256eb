import { z } from 'zod';
import { UNTESTED_REASONS } from '../detection/untested-reasons.js';
import { InputError } from '../network/errors.js';

// What a running testbed can be asked, by the command, the library and the service alike.

const DAY_MS = 86_400_000;
const names = z.array(z.string()).min(1);
const word = z.string().regex(/^[^\0]*$/, 'must not hold a zero byte');

export const pingRequest = z.strictObject({
  from: names.optional().describe('Hosts; all, by default.'),
  to: names.optional().describe('Hosts; all, by default.'),
  timeoutMs: z.int().min(1).max(600_000).optional().describe('3,000 by default.'),
});

export const linkRequest = z.strictObject({
  port: z.string().describe('Either end of the link, or a host.'),
  state: z.enum(['up', 'down']).optional(),
  rateMbps: z
    .union([z.literal(0), z.number().min(0.008).max(100_000)], 'must be 0, or from 0.008 to 100000')
    .optional()
    .describe('0 lifts the limit.'),
  lossPercent: z.number().min(0).max(100).optional(),
  delayMs: z.number().min(0).max(10_000).optional(),
});

export const sendRequest = z.strictObject({
  from: z.string().describe('SWITCH:PORT, or a host.'),
  to: z.string().optional().describe('A host, whose addresses the packet gets.'),
  packet: z.string().optional().describe('In ovs-ofctl syntax; with `to`, a ping by default.'),
});

export const execRequest = z.strictObject({
  host: z.string(),
  command: z.array(word).min(1),
  env: z.record(z.string().regex(/^[^=\0]+$/), word).optional(),
  input: z.string().optional(),
  timeoutMs: z.int().min(1).max(DAY_MS).optional().describe('It is killed then.'),
});

export const implantRequest = z.strictObject({
  implants: z.array(z.string()).describe('To be added, each as `audit --implant` takes it.'),
  clear: z.boolean().optional().describe('First remove those that are there.'),
});

export const auditRequest = z.strictObject({
  seed: z.int().min(0).optional(),
  allowUntested: z.array(z.enum(UNTESTED_REASONS)).optional().describe('All, by default.'),
});

export type PingRequest = z.infer<typeof pingRequest>;
export type LinkRequest = z.infer<typeof linkRequest>;
export type SendRequest = z.infer<typeof sendRequest>;
export type ExecRequest = z.infer<typeof execRequest>;
export type ImplantRequest = z.infer<typeof implantRequest>;
export type TestbedAuditRequest = z.infer<typeof auditRequest>;

export function checked<T>(schema: z.ZodType<T>, request: T): T {
  const { data, error } = schema.safeParse(request);
  if (!error) return data;
  const problems = error.issues.map(({ path, message }) =>
    [...path.map(String), message].join(': '),
  );
  throw new InputError(`${problems.join('; ')}.`);
}
