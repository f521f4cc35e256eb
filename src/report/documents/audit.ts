import { z } from 'zod';
import { EXPECTATION_RESULTS } from '../../detection/expectation-outcome.js';
import { UNTESTED_REASONS } from '../../detection/untested-reasons.js';
import { STEP_KINDS } from '../../hsa/step-kinds.js';
import { hexSchema, trajectorySchema } from './trajectory.js';

const count = z.int().nonnegative();
const place = { file: z.string().optional(), line: z.int().optional() };

const rule = z.object({
  switch: z.string(),
  rule: z.string().describe('In ovs-ofctl syntax.'),
  ...place,
});

const evidence = z.object({
  frame: hexSchema,
  packet: z.string().describe("The frame's headers, as trace --packet takes them."),
  from: z
    .string()
    .optional()
    .describe('The port that it was sent into; none if it was fabricated.'),
  expected: z.array(trajectorySchema).describe('Each way that it may rightly go.'),
  actual: trajectorySchema,
  predicted: trajectorySchema
    .optional()
    .describe(
      'Where nothing was sent, and actual is empty: the predicted way that shows the fault.',
    ),
  hop: count.optional().describe('The hop of actual at which it leaves the prediction.'),
  rule: rule.optional().describe('The intended rule at that hop.'),
  conversation: z
    .object({
      step: z.enum(STEP_KINDS).describe('Which packet of the conversation this is.'),
      earlier: z.array(
        z.object({
          step: z.enum(STEP_KINDS),
          frame: hexSchema,
          packet: z.string(),
          from: z.string(),
          actual: trajectorySchema,
        }),
      ),
      planted: z
        .array(
          z.object({
            switch: z.string(),
            zone: z.int(),
            mark: z.string(),
            label: z.string(),
            related: z.boolean().describe('As if a helper had announced it.'),
          }),
        )
        .optional()
        .describe('Where its connection was put straight into a tracker, as an established one.'),
      stateRules: z
        .array(rule)
        .describe(
          'The intended rules that committed, marked or learned what this packet should have met.',
        ),
    })
    .optional()
    .describe('For a later packet of a conversation: those before it, which went as predicted.'),
  changes: z
    .array(
      z.object({
        field: z.string(),
        expected: z.string().optional(),
        actual: z.string().optional(),
      }),
    )
    .optional()
    .describe(
      'How the frame differs from the predicted one. "payload" stands for all that is no field.',
    ),
});

const finding = z.object({
  kind: z.string().describe('An open set: forwarding, false-report, expectation and so on.'),
  action: z.enum(['drop', 'replay', 'misroute', 'generate', 'delay']).optional(),
  summary: z.string(),
  suspects: z
    .array(z.string())
    .describe('One switch where the evidence decides, else all that it leaves open.'),
  witnesses: z.array(z.string()).describe('What it rests on: flow-stats, postcards, wire.'),
  evidence: z.array(evidence),
  rules: z.array(rule).describe('Intended rules under which it showed; the first 100.'),
  ruleCount: count,
  rulesDigest: z
    .string()
    .optional()
    .describe('A hash of all those rules, where some are left out.'),
  known: z.literal(true).optional().describe('The baseline has this finding too.'),
  failedPorts: z
    .array(z.string())
    .optional()
    .describe('The ports that have to be down for it to show.'),
  reportedRule: rule.optional().describe('The installed rule that explains it.'),
  probes: z
    .object({ sent: count, affected: count })
    .optional()
    .describe('What came of sending again.'),
  rate: z
    .number()
    .optional()
    .describe('The share of those probes that were affected: for a drop, the loss rate.'),
  confidence: z
    .number()
    .optional()
    .describe('One less the chance that an innocent switch looks this bad in one test.'),
  delayMs: z.number().optional().describe('The median time that an affected probe was held.'),
  fabricated: z
    .literal(true)
    .optional()
    .describe('The frames are not changed probes: nobody sent them.'),
});

const remark = z.object({
  packet: z.string().optional().describe('A packet that shows it, and the port that it enters by.'),
  from: z.string().optional(),
  kind: z.string(),
  message: z.string(),
  switch: z.string().optional(),
  ...place,
});

const gap = remark.extend({
  remedy: z.string().optional().describe('What to do, where the message does not say.'),
  reason: z.string().optional().describe('For the kind untested: its name in --allow-untested.'),
  difference: z.string().optional().describe('For the kind difference: equal for the same one.'),
  known: z.literal(true).optional().describe('The baseline has this gap too.'),
});

const side = z.object({ text: z.string().describe('In ovs-ofctl syntax.'), ...place });

const difference = z.object({
  switch: z.string(),
  kind: z.enum(['rule', 'group', 'meter', 'port', 'link']),
  outcome: z
    .enum(['confirmed', 'harmless', 'open'])
    .describe('A finding shows it; analysis proved that no packet can; or it is a gap.'),
  intended: side.optional(),
  installed: side.optional(),
});

const expectation = z.object({
  name: z.string().optional(),
  claim: z.string(),
  result: z
    .enum(EXPECTATION_RESULTS)
    .describe('predicted: the intended rules keep it, and no probe went its whole way.'),
  probes: count.describe('Those that were aimed at it, and were seen to keep it.'),
});

const verdict = z.enum(['clean', 'faults', 'inconclusive']);

export const auditSchema = z.object({
  version: z.literal(1),
  verdict,
  subject: z.enum(['shadow', 'installed', 'live']),
  madeAt: z.iso.datetime().optional(),
  toolVersion: z.string().optional().describe('Of WedgeTail.'),
  baseline: z
    .object({
      file: z.string().optional(),
      verdict: verdict.describe(
        'The verdict without the known findings and gaps. The exit status follows it.',
      ),
      new: count,
      known: count,
      gone: count.describe("The baseline's findings that did not show again."),
    })
    .optional(),
  network: z.object({
    name: z.string(),
    file: z.string().optional(),
    installedFile: z.string().optional(),
    switches: count,
    links: count,
  }),
  topology: z.object({
    switches: z.array(z.string()),
    links: z.array(z.tuple([z.string(), z.string()])).describe('Each end is SWITCH:PORT.'),
    portNames: z
      .record(z.string(), z.string())
      .optional()
      .describe("By SWITCH:PORT: the name of the port's host, or else its own."),
  }),
  command: z
    .array(z.string())
    .optional()
    .describe('The arguments of wedgetail that repeat this audit.'),
  seed: count,
  shadow: z
    .object({ runtime: z.string(), ovsVersion: z.string(), implants: z.array(z.string()) })
    .optional(),
  live: z
    .object({
      ratePerSecond: z.number(),
      limits: z
        .array(remark)
        .describe('What could not be sent or seen. A clean verdict does not speak of it.'),
      disagreements: z
        .array(evidence.extend({ switch: z.string(), shadow: trajectorySchema }))
        .describe(
          'Probes that a shadow with the intended rules treats as the switch does, against the prediction.',
        ),
    })
    .optional(),
  witnesses: z.array(z.string()),
  findings: z.array(finding),
  expectations: z
    .array(expectation)
    .optional()
    .describe('Those of the network file, in its order.'),
  differences: z
    .array(difference)
    .optional()
    .describe('How the installed side differs from the intended one; the first 10,000.'),
  failures: z
    .array(z.array(z.string()))
    .optional()
    .describe('The sets of ports with which down the network was scanned too.'),
  gaps: z
    .array(gap)
    .describe('What keeps the audit from vouching for the network. A clean one has none.'),
  warnings: z
    .array(
      z.object({
        kind: z.string(),
        message: z.string(),
        packet: z.string(),
        from: z.string(),
        cycle: z.array(z.string()),
        failedPorts: z.array(z.string()).optional(),
      }),
    )
    .describe('Loops that the rules order. Their packets were held back.'),
  notes: z.array(remark),
  coverage: z.object({
    level: z.enum(['rules', 'paths', 'links']).describe('What the scan set out to cover.'),
    complete: z
      .boolean()
      .describe('There is no gap, and a probe hit every rule that can be tested.'),
    rules: z.object({
      total: count,
      exercised: count.describe('A probe hit the rule.'),
      distinguished: count.describe("The probe's outcome would differ without it."),
      tested: count.optional().describe('A probe that could be judged hit the rule.'),
      unjudged: count.optional().describe('Exercised, but with an outcome that is not modelled.'),
      unseen: count.optional().describe('Exercised, but no witness could see an output.'),
      unreachable: count.describe('No packet hits it, by any port and in any state.'),
      portState: count.optional().describe('Some port would have to go up or down first.'),
      unusualPacket: count.optional().describe('Only packets of a kind that is not probed hit it.'),
      looping: count.describe('Every packet that hits it would loop.'),
      stateful: count.describe("Only a connection's later packets, or learned state, lead to it."),
      behindNotModelled: count.describe('It lies behind an action that is not modelled.'),
      missed: count.describe('A packet could hit it, but no probe was seen to.'),
      heldBack: count.describe('No probe that hits it is safe to send into a live network.'),
      toController: count
        .optional()
        .describe(
          'Of those held back: it only sends to the controller, and reads back as intended.',
        ),
      leftOut: count.describe('The level, the budget or a missing shard left it out.'),
      refused: count.describe(
        'The switch refused it. With exercised and the reasons above, this makes the total.',
      ),
      notModelled: count.describe(
        'It uses an action that is not modelled, whether or not it was exercised.',
      ),
    }),
    links: z
      .object({ total: count, exercised: count })
      .describe('Each direction of a link counts.'),
    paths: z
      .object({ total: count, exercised: count })
      .describe(
        'Ordered pairs of switches with edge ports: a probe entered at one and left at the other.',
      ),
    probes: count,
    framesSent: count.describe('Probes, those sent again, and ordinary traffic.'),
    unjudgedHops: count.describe(
      'Hops at which an action that is not modelled kept a probe from being judged.',
    ),
    switches: z.array(
      z.object({ name: z.string(), total: count, exercised: count, distinguished: count }),
    ),
    untested: z
      .array(rule.extend({ reason: z.string() }))
      .describe('The rules that no probe hit; the first 10,000.'),
    unjudged: z
      .array(rule.extend({ reason: z.string() }))
      .optional()
      .describe('The rules that were hit, but by no probe that could be judged; the first 10,000.'),
    unseenPorts: z.array(z.string()).optional().describe('Where no witness could see an output.'),
    allowUntested: z
      .array(z.enum(UNTESTED_REASONS))
      .optional()
      .describe('The reasons for which an untested rule is no gap.'),
    notModelled: z.array(rule.extend({ what: z.array(z.string()) })).describe('The first 10,000.'),
    traffic: z
      .object({ frames: count, checked: count, collisions: count, looping: count, stateful: count })
      .optional()
      .describe('Ordinary traffic that was followed, and why the rest was set aside.'),
  }),
  shard: z
    .object({
      index: z.int().positive(),
      count: z.int().positive(),
      range: z
        .object({ field: z.string(), min: z.string(), max: z.string() })
        .describe('Its packets, as they enter. The first shard also has those without the field.'),
      digest: z.string().describe('Equal for the shards of one audit.'),
      marks: z
        .object({
          rules: z.array(z.string()),
          links: z.string(),
          paths: z.string(),
          untestedRows: z.array(count),
          unjudgedRows: z.array(count).optional(),
        })
        .describe('What report merge needs in order to count nothing twice.'),
    })
    .optional()
    .describe("With --shard. The verdict and the coverage then speak only of the shard's packets."),
  merged: z
    .object({
      count,
      shards: z.array(
        z.object({ index: count, seed: count, mirrorMs: z.number(), scanMs: z.number() }),
      ),
    })
    .optional()
    .describe("From report merge: the shards that it joined. The timings are the slowest one's."),
  zones: z
    .array(z.array(z.object({ name: z.string(), score: z.number() })))
    .describe('The switches, in the order of scanning.'),
  timings: z.object({
    mirrorMs: z.number(),
    scanMs: z.number().describe('Planning, probing, tracking and localising.'),
    firstFindingMs: z.number().optional().describe('From the start of the scan.'),
    hopBaselineMs: z.number().describe('The measured time of an honest hop.'),
  }),
});

export type AuditDocument = z.infer<typeof auditSchema>;
export type FindingDocument = z.infer<typeof finding>;
export type EvidenceDocument = z.infer<typeof evidence>;
export type RuleDocument = z.infer<typeof rule>;
export type RemarkDocument = z.infer<typeof gap>;
export type DifferenceDocument = z.infer<typeof difference>;
export type ExpectationDocument = z.infer<typeof expectation>;
