import { z } from 'zod';
import { auditSchema } from './audit.js';

const count = z.int().nonnegative();
const time = z.iso.datetime();

export const findingRecordSchema = auditSchema.shape.findings.element.extend({
  id: z.string(),
  state: z.enum(['open', 'resolved']),
  title: z.string().optional().describe('The summary, without any rule in it.'),
  port: z
    .string()
    .optional()
    .describe('Where the offending frames enter. A host behind it may be at fault.'),
  count: count.describe('How often it has been raised: once at most by each scan.'),
  firstSeenAt: time,
  lastSeenAt: time,
  changedAt: time.optional().describe('When it last took in a new entry or rule, after the first.'),
  entries: z
    .array(
      z.object({ intended: z.string().optional(), reported: z.string().optional(), seenAt: time }),
    )
    .optional()
    .describe(
      "Where a switch's tables differ from the intent; the newest 100, in ovs-ofctl syntax.",
    ),
  entryCount: count.optional(),
  stillPresent: z
    .literal(true)
    .optional()
    .describe('An operator resolved it, and its entries have not been seen to go.'),
  scan: z.string().optional().describe('The last scan that showed it.'),
  resolvedAt: time.optional(),
  resolvedBy: z.enum(['scan', 'test', 'operator', 'reading']).optional(),
});

export const actionSchema = z.object({
  id: z.string(),
  type: z.enum(['Isolate', 'Update_forwarding_table', 'Alarm', 'Block_Messages', 'Test_Again']),
  state: z.enum(['proposed', 'active', 'ended']),
  policy: z.string(),
  finding: z.string(),
  summary: z.string().describe("The finding's."),
  subject: z.string().optional().describe('The one switch that carries it out.'),
  switch: z.string().optional().describe('The switch that it names.'),
  suspect: z.string().optional().describe('The switch on whose account it is taken.'),
  rules: z.array(z.string()).optional(),
  messages: z.array(z.string()).optional(),
  message: z.string().optional(),
  everyMs: count.optional(),
  passes: count.optional(),
  passed: count.optional().describe('Clean tests in a row, so far.'),
  lastTest: z.string().optional().describe('"clean", or what spoke against readmitting.'),
  held: z.array(z.string()).describe('Why it waits, or waited, for approval.'),
  problems: z.array(z.string()).describe('What keeps it from its full effect just now.'),
  validityMs: count,
  proposedAt: time,
  startedAt: time.optional(),
  expiresAt: time.describe('When its validity ends; for a proposal, when that lapses.'),
  endedAt: time.optional(),
  endedBy: z
    .enum(['validity', 'operator', 'test', 'lapse'])
    .optional()
    .describe(
      'lapse: a proposal whose finding was resolved, or an alarm that a newer one replaced.',
    ),
});

const expectation = z.object({
  expectation: z.string().describe('Its name, or else its number.'),
  line: count.optional(),
});

/** What an action would do to the network as it is, before the controller routes round it. */
export const impactSchema = z.object({
  cutsTraffic: z.boolean().describe('It can stop or divert packets, or the control channel.'),
  links: z.array(z.array(z.string())).describe('Those that it takes out of use.'),
  cutOff: z.array(z.string()).describe('Other switches that it parts from the rest.'),
  expectations: count.describe('How many the network file has.'),
  breaks: z
    .array(expectation.extend({ from: z.string().optional(), packet: z.string().optional() }))
    .describe('Those that hold without it and not with it, each with a packet that shows it.'),
  undecided: z.array(expectation).describe('Those of which analysis cannot tell.'),
});

/** A scan of the switches behind the proxy, or an audit of a posted network. */
export const runSchema = z.object({
  id: z.string(),
  state: z.enum(['queued', 'running', 'done', 'failed', 'cancelled']),
  trigger: z.enum(['request', 'schedule', 'change', 'test']),
  name: z.string().optional().describe('Of the network that was posted.'),
  switches: z.array(z.string()).optional().describe('The part that it is limited to.'),
  queuedAt: time,
  startedAt: time.optional(),
  endedAt: time.optional(),
  verdict: auditSchema.shape.verdict.optional(),
  findings: count.optional(),
  hasReport: z.boolean().optional(),
  error: z.string().optional(),
});

export const switchSchema = z.object({
  name: z.string(),
  dpid: z.string().optional(),
  connected: z.boolean(),
  version: z.string().optional().describe('Of OpenFlow, while it is connected.'),
  unread: z.boolean().describe('What it held before it met the proxy is not known yet.'),
  isolated: z.boolean(),
  rules: count,
  differences: count.describe('Entries in which it differed from the intent when last read.'),
  packetInsPerSecond: z.number(),
  packetInThreshold: z.number().optional(),
  ports: z.array(
    z.object({
      number: count,
      name: z.string().optional(),
      down: z.boolean(),
      shownDown: z.boolean().describe('The controller is told that it is down.'),
      peer: z.string().optional(),
    }),
  ),
});

export const flowsSchema = z.object({
  flows: z.array(z.string()).describe('What the switch should hold, in ovs-ofctl syntax.'),
  refused: z.array(z.string()).describe('What the controller asked for and the switch refused.'),
  groups: z.array(z.string()),
  meters: z.array(z.string()),
});

export const statusSchema = z.object({
  version: z.string(),
  network: z.string(),
  startedAt: time,
  enforcing: z.boolean(),
  assessment: z
    .object({
      verdict: auditSchema.shape.verdict,
      headline: z.string(),
      reasons: z
        .array(z.object({ kind: z.string(), message: z.string() }))
        .describe('All that keeps the verdict from being clean, the gravest first.'),
      scannedAt: time.optional().describe('Every switch has been scanned since then.'),
    })
    .optional()
    .describe('What the service knows of the network that it watches.'),
  database: z.object({
    description: z.string(),
    unstored: count.describe('Changes and records that wait in the journal.'),
    error: z.string().optional(),
  }),
  proxy: z
    .object({
      listen: z.string(),
      controller: z.string(),
      switches: count,
      connected: count,
      unaudited: z.array(z.object({ dpid: z.string(), version: z.string() })),
      controllerError: z.string().optional().describe('Why the controller cannot be reached.'),
      hints: z.array(z.string()).optional().describe('For switches that the file does not match.'),
    })
    .optional(),
  replica: z
    .object({
      state: z.enum(['waiting', 'building', 'following', 'failed']),
      backlog: count,
      refusals: count,
      error: z.string().optional(),
    })
    .optional(),
});

export const policiesSchema = z.object({
  file: z.string().optional(),
  loadedAt: time.optional(),
  error: z.string().optional().describe('Why the file, as it is now, was refused.'),
  policies: z.array(
    z.object({
      id: z.string(),
      line: count,
      actions: z.array(actionSchema.shape.type),
      validityMs: count,
    }),
  ),
});

export const auditRequestSchema = z.strictObject({
  network: z
    .union([z.string(), z.looseObject({})])
    .describe('A network file or a flow dump as text, or a network file as JSON.'),
  installed: z.union([z.string(), z.looseObject({})]).optional(),
  implants: z.array(z.string().max(1000)).max(100).optional(),
  ports: z.array(z.int().min(1).max(65535)).max(100).optional(),
  seed: count.optional(),
});

export type FindingRecord = z.infer<typeof findingRecordSchema>;
export type ActionDocument = z.infer<typeof actionSchema>;
export type RunDocument = z.infer<typeof runSchema>;
export type SwitchDocument = z.infer<typeof switchSchema>;
export type StatusDocument = z.infer<typeof statusSchema>;
export type PoliciesDocument = z.infer<typeof policiesSchema>;
export type AuditRequest = z.infer<typeof auditRequestSchema>;
export type ImpactDocument = z.infer<typeof impactSchema>;
