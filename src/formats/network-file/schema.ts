import { z } from 'zod';
import { MAX_PORT } from '../../network/ports.js';
import {
  CLAIMS,
  CONNECT,
  DIALECTS,
  DPID,
  FILE_VERSION,
  MAX_TABLE,
  MAX_VLAN,
  PORT_TYPES,
} from './vocabulary.js';

const vlan = z.int().min(0).max(MAX_VLAN);
const portAddress = z
  .string()
  .regex(/^.+:.+$/)
  .describe('SWITCH:PORT, split at the last colon.');
const endpoint = z.string().describe('A switch, or SWITCH:PORT.');

const flowText = (command: string): z.ZodOptional =>
  z
    .union([z.string(), z.array(z.string())])
    .describe(`A file as ovs-ofctl ${command} prints it, relative to this one; or its lines.`)
    .optional();

const port = z.strictObject({
  name: z.string().optional(),
  type: z.enum(PORT_TYPES).optional(),
  tag: vlan.describe('The VLAN of an access port, for NORMAL.').optional(),
  trunks: z.array(vlan).describe('The VLANs that a trunk carries; all, if left out.').optional(),
  down: z.boolean().describe('A port that is down neither sends nor receives.').optional(),
  options: z
    .record(z.string(), z.union([z.string(), z.number(), z.boolean()]))
    .describe("The interface's options in OVSDB, such as key and remote_ip.")
    .optional(),
});

const switchSettings = z.strictObject({
  ports: z
    .union([
      z.array(z.int().min(1).max(MAX_PORT)),
      z.record(z.string().regex(/^[1-9]\d*$/), z.union([z.string(), port, z.null()])),
    ])
    .describe('Numbers, or a map from numbers to names or settings. Inferred when left out.')
    .optional(),
  flows: flowText('dump-flows'),
  groups: flowText('dump-groups'),
  meters: flowText('dump-meters'),
  tables: z
    .record(z.string(), z.int().min(0).max(MAX_TABLE))
    .describe('The numbers of the tables that rules call by name.')
    .optional(),
  dialect: z
    .enum(DIALECTS)
    .describe('Predict what Open vSwitch does (the default), or what the specification says.')
    .optional(),
  dpid: z.string().regex(DPID).describe('The datapath id, in hex.').optional(),
  connect: z.string().regex(CONNECT).describe('How to reach the live switch.').optional(),
});

const expectation = z.union(
  CLAIMS.map((claim) =>
    z.strictObject({
      name: z.string().optional(),
      from: z
        .union([endpoint, z.array(endpoint)])
        .describe('Where the packets enter; every edge port, if left out.')
        .optional(),
      packet: z.string().describe('A match in ovs-ofctl syntax; all, if left out.').optional(),
      [claim]: endpoint,
    }),
  ),
);

/**
 * The network file, for editors and other tools. Loading does not use it: the readers beside this
 * file know line numbers, and start without importing zod.
 */
export const networkFileSchema = z
  .strictObject({
    $schema: z.string().optional(),
    version: z.literal(FILE_VERSION).optional(),
    name: z.string().optional(),
    switches: z.record(z.string().min(1), switchSettings.nullable()),
    links: z
      .array(z.array(portAddress).length(2))
      .describe('Pairs of ports. A port in no link is an edge port.')
      .optional(),
    expect: z.array(expectation).describe('Claims that check proves and audit probes.').optional(),
  })
  .meta({ title: 'WedgeTail network file' });
