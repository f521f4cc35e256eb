import { z } from 'zod';
import { followPacket } from '../../audit/send.js';
import { formatGroup, formatMeter, formatRule } from '../../formats/flow-text/index.js';
import { inlineNetwork } from '../../formats/network-writer.js';
import { parseArrival } from '../../formats/packet-text.js';
import type { Network } from '../../network/network.js';
import { portAddress } from '../../network/ports.js';
import { freshSeed } from '../../network/random.js';
import { auditSchema } from '../../report/documents/audit.js';
import { type SwitchDocument, flowsSchema, switchSchema } from '../../report/documents/service.js';
import { type TraceDocument, traceSchema } from '../../report/documents/trace.js';
import { trajectoryDocument } from '../../report/trajectory.js';
import { HttpError } from '../http-error.js';
import type { TracedPacket } from '../jobs/trace-job.js';
import { switchDocuments } from '../status.js';
import { type View, networkOf, watchOf } from '../view.js';
import { type Api, byName, found, sendText } from './api.js';

const at = z.iso.datetime({ offset: true }).optional().describe('A past moment; now, by default.');
const packetSchema = z.strictObject({
  from: z.string().describe('Where it enters, as SWITCH:PORT or a host.'),
  to: z.string().optional().describe('The host that it is addressed to.'),
  packet: z.string().optional().describe('Its fields, in ovs-ofctl syntax.'),
  frame: z.string().optional().describe('Or its bytes, in hex.'),
});

export function addNetworkRoutes(api: Api, view: View): void {
  const switchNamed = (name: string): SwitchDocument =>
    found(
      switchDocuments(view).find((each) => each.name === name),
      'switch',
    );

  api.get(
    '/api/v1/switches',
    {
      schema: {
        summary: 'The switches, with their ports and links.',
        response: {
          200: z.object({ switches: z.array(switchSchema), links: z.array(z.array(z.string())) }),
        },
      },
    },
    async () => ({
      links: (await networkOf(view)).links.map((link) => link.map(portAddress)),
      switches: switchDocuments(view),
    }),
  );

  api.get(
    '/api/v1/switches/:name',
    { schema: { summary: 'One switch.', params: byName, response: { 200: switchSchema } } },
    ({ params }) => switchNamed(params.name),
  );

  api.get(
    '/api/v1/switches/:name/flows',
    {
      schema: {
        summary: "A switch's intended tables.",
        params: byName,
        querystring: z.strictObject({ at }),
        response: { 200: flowsSchema },
      },
    },
    async ({ params: { name }, query }) => {
      const { switches } = await networkOf(view, query.at);
      const { rules, groups, meters } = found(switches.get(name), 'switch');
      const refused = view.watch && (await networkOf(view, query.at, 'refused')).switches.get(name);
      return {
        flows: Array.from(rules, (rule) => formatRule(rule)),
        refused: Array.from(refused?.rules ?? [], (rule) => formatRule(rule)),
        groups: Array.from(groups.values(), (group) => formatGroup(group)),
        meters: Array.from(meters.values(), (meter) => formatMeter(meter)),
      };
    },
  );

  api.post(
    '/api/v1/switches/:name/adopt',
    {
      schema: {
        summary: 'Take the tables that the switch now holds as its intent.',
        params: byName,
        response: { 200: switchSchema },
      },
    },
    async ({ params }) => {
      const { name } = switchNamed(params.name);
      await watchOf(view).proxy.adopt(name);
      return switchNamed(name);
    },
  );

  api.get(
    '/api/v1/network',
    {
      schema: {
        summary: 'The intent as a network file, which every other command reads.',
        querystring: z.strictObject({
          at,
          rules: z
            .enum(['accepted', 'intended'])
            .optional()
            .describe('intended includes refused rules.'),
        }),
        response: { 200: z.looseObject({}) },
      },
    },
    async ({ query }) => ({
      ...(await inlineNetwork(await networkOf(view, query.at, query.rules))),
    }),
  );

  api.get(
    '/api/v1/zones',
    {
      schema: {
        summary: 'The scanning zones, as they were ranked for the last scan.',
        response: { 200: auditSchema.pick({ zones: true }) },
      },
    },
    () => ({ zones: view.watch?.scanner.zones.map(({ switches }) => [...switches]) ?? [] }),
  );
}

export function addTraceRoutes(api: Api, view: View): void {
  const trace = (network: Network, packet: TracedPacket): Promise<string> =>
    view.predictions.ask(network, (job) => job.call('trace', packet));

  api.get(
    '/api/v1/traces',
    {
      schema: {
        summary: "Predict one packet's way, rule by rule.",
        querystring: packetSchema.extend({ at }),
        response: { 200: traceSchema },
      },
    },
    async ({ query }, reply) => {
      const json = await trace(await networkOf(view, query.at), { ...query });
      await sendText(reply, 'application/json', json);
    },
  );

  api.post(
    '/api/v1/traces',
    {
      schema: {
        summary: "Predict one packet's way, and send it through the replica.",
        body: packetSchema,
        response: { 200: traceSchema },
      },
    },
    ({ body }) => {
      const { replica } = watchOf(view);
      if (!replica) throw new HttpError(409, 'The service runs with --no-replica.');
      return replica.use(async (shadow) => {
        const network = await networkOf(view);
        const [arrival, seed] = [parseArrival(network, body), freshSeed()];
        const { actual, agrees } = await followPacket(network, shadow, arrival, { seed });
        const predicted = JSON.parse(await trace(network, body)) as TraceDocument;
        return { ...predicted, sent: { actual: trajectoryDocument(actual), agrees, seed } };
      });
    },
  );
}
