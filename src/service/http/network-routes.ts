import { z } from 'zod';
import { followPacket } from '../../audit/send.js';
import { formatGroup, formatMeter, formatRule } from '../../formats/flow-text/index.js';
import { inlineNetwork } from '../../formats/network-writer.js';
import { parseArrival } from '../../formats/packet-text.js';
import { Predictor } from '../../hsa/predictor.js';
import type { Network } from '../../network/network.js';
import { portAddress } from '../../network/ports.js';
import { freshSeed } from '../../network/random.js';
import type { Arrival } from '../../network/trajectory.js';
import { auditSchema } from '../../report/documents/audit.js';
import { flowsSchema, switchSchema } from '../../report/documents/service.js';
import { type TraceDocument, traceSchema } from '../../report/documents/trace.js';
import { traceDocument } from '../../report/trace.js';
import { trajectoryDocument } from '../../report/trajectory.js';
import { HttpError } from '../http-error.js';
import { switchDocuments } from '../status.js';
import { networkOf, watchOf } from '../view.js';
import { type Route, found, route } from './route.js';

const at = z.iso.datetime({ offset: true }).optional().describe('A past moment; now, by default.');
const packetSchema = z.strictObject({
  from: z.string().describe('Where it enters, as SWITCH:PORT.'),
  packet: z.string().optional().describe('Its fields, in ovs-ofctl syntax.'),
  frame: z.string().optional().describe('Or its bytes, in hex.'),
});

export const NETWORK_ROUTES: readonly Route[] = [
  route({
    method: 'GET',
    path: '/api/v1/switches',
    summary: 'The switches, with their ports and links.',
    output: z.object({ switches: z.array(switchSchema), links: z.array(z.array(z.string())) }),
    handle: async ({ view }) => ({
      links: (await networkOf(view)).links.map((link) => link.map(portAddress)),
      switches: switchDocuments(view),
    }),
  }),
  route({
    method: 'GET',
    path: '/api/v1/switches/{name}',
    summary: 'One switch.',
    output: switchSchema,
    handle: ({ view, key }) =>
      found(
        switchDocuments(view).find(({ name }) => name === key),
        'switch',
      ),
  }),
  route({
    method: 'GET',
    path: '/api/v1/switches/{name}/flows',
    summary: "A switch's intended tables.",
    input: z.strictObject({ at }),
    output: flowsSchema,
    handle: async ({ view, key, input }) => {
      const { rules, groups, meters } = found(
        (await networkOf(view, input.at)).switches.get(key),
        'switch',
      );
      const refused = view.watch && (await networkOf(view, input.at, 'refused')).switches.get(key);
      return {
        flows: Array.from(rules, (rule) => formatRule(rule)),
        refused: Array.from(refused?.rules ?? [], (rule) => formatRule(rule)),
        groups: Array.from(groups.values(), (group) => formatGroup(group)),
        meters: Array.from(meters.values(), (meter) => formatMeter(meter)),
      };
    },
  }),
  route({
    method: 'POST',
    path: '/api/v1/switches/{name}/adopt',
    summary: 'Take the tables that the switch now holds as its intent.',
    output: switchSchema,
    handle: async ({ view, key }) => {
      found((await networkOf(view)).switches.get(key), 'switch');
      await watchOf(view).proxy.adopt(key);
      return found(
        switchDocuments(view).find(({ name }) => name === key),
        'switch',
      );
    },
  }),
  route({
    method: 'GET',
    path: '/api/v1/network',
    summary: 'The intent as a network file, which every other command reads.',
    input: z.strictObject({
      at,
      rules: z
        .enum(['accepted', 'intended'])
        .optional()
        .describe('intended includes refused rules.'),
    }),
    output: z.looseObject({}),
    handle: async ({ view, input }) => ({
      ...(await inlineNetwork(await networkOf(view, input.at, input.rules))),
    }),
  }),
  route({
    method: 'GET',
    path: '/api/v1/zones',
    summary: 'The scanning zones, as they were ranked for the last scan.',
    output: auditSchema.pick({ zones: true }),
    handle: ({ view }) => ({
      zones: view.watch?.scanner.zones.map(({ switches }) => [...switches]) ?? [],
    }),
  }),
  route({
    method: 'GET',
    path: '/api/v1/traces',
    summary: "Predict one packet's way, rule by rule.",
    input: packetSchema.extend({ at }),
    output: traceSchema,
    handle: async ({ view, input }) => {
      const network = await networkOf(view, input.at);
      return trace(network, parseArrival(network, input));
    },
  }),
  route({
    method: 'POST',
    path: '/api/v1/traces',
    summary: "Predict one packet's way, and send it through the replica.",
    input: packetSchema,
    output: traceSchema,
    handle: ({ view, input }) => {
      const { replica } = watchOf(view);
      if (!replica) throw new HttpError(409, 'The service runs with --no-replica.');
      return replica.use(async (shadow) => {
        const network = await networkOf(view);
        const [arrival, seed] = [parseArrival(network, input), freshSeed()];
        const { actual, agrees } = await followPacket(network, shadow, arrival, { seed });
        return {
          ...trace(network, arrival),
          sent: { actual: trajectoryDocument(actual), agrees, seed },
        };
      });
    },
  }),
];

function trace(network: Network, arrival: Arrival): TraceDocument {
  return traceDocument(network, arrival, new Predictor(network).explain(arrival));
}
