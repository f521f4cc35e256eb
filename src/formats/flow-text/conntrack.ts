import type { Actions, CtAction, NatAction } from '../../network/actions.js';
import { quoted } from '../suggestion.js';
import { formatIpv4, formatIpv6, parseIpv4, parseIpv6 } from './addresses.js';
import { type FlowContext, parseTable } from './context.js';
import { formatSubfield, parseSubfield } from './field-names.js';
import { commas, fail, namedArguments, oneOf, parseInteger, splitPairs } from './syntax.js';

const HELPER_PORTS = { ftp: 21, tftp: 69 };
const NAT_FLAGS = ['persistent', 'hash', 'random'] as const;

export function parseCt(
  text: string,
  context: FlowContext,
  parseNested: (text: string, context: FlowContext) => Actions,
): CtAction {
  const keys = ['commit', 'force', 'table', 'zone', 'alg', 'nat', 'exec'] as const;
  const { commit, force, table, zone = '0', alg, nat } = namedArguments(text, 'ct', keys);
  const executed = splitPairs(text)
    .filter(({ key }) => key.toLowerCase() === 'exec')
    .flatMap(({ value }) => parseNested(value, context));
  return {
    type: 'ct',
    commit: commit !== undefined,
    force: force !== undefined,
    ...(table !== undefined && { table: parseTable(table, context) }),
    zone: /^\d/.test(zone) ? parseInteger(zone, 16, 'a zone') : parseSubfield(zone),
    ...(alg !== undefined && { alg: parseHelper(alg) }),
    actions: nat === undefined ? executed : [parseNat(nat), ...executed],
  };
}

export function formatCt(action: CtAction, formatNested: (actions: Actions) => string): string {
  const { commit, force, table, zone, alg, actions } = action;
  const nat = actions[0]?.type === 'nat' ? actions[0] : undefined;
  const executed = actions.slice(nat ? 1 : 0);
  const helper = Object.entries(HELPER_PORTS).find(([, port]) => port === alg)?.[0] ?? alg;
  return `ct(${commas(
    commit && 'commit',
    force && 'force',
    table !== undefined && `table=${table}`,
    zone !== 0 && `zone=${typeof zone === 'number' ? zone : formatSubfield(zone)}`,
    nat && formatNat(nat),
    executed.length > 0 && `exec(${formatNested(executed)})`,
    helper !== undefined && `alg=${helper}`,
  )})`;
}

export function parseNat(text: string): NatAction {
  const given = namedArguments(text, 'nat', ['src', 'dst', ...NAT_FLAGS]);
  if (given.src !== undefined && given.dst !== undefined) fail('nat takes src or dst, not both.');
  const flags = NAT_FLAGS.filter((flag) => flag in given);
  const range = given.src ?? given.dst;
  if (range === undefined) return { type: 'nat', flags };
  const direction = given.src === undefined ? 'dst' : 'src';
  return { type: 'nat', direction, ...(range ? parseRange(range) : {}), flags };
}

export function formatNat({ direction, addresses, ports, flags }: NatAction): string {
  let range = '';
  if (addresses) {
    const print = (address: bigint): string => {
      if (addresses.family === 4) return formatIpv4(address);
      return ports ? `[${formatIpv6(address)}]` : formatIpv6(address);
    };
    range = `=${print(addresses.min)}`;
    if (addresses.max !== undefined) range += `-${print(addresses.max)}`;
    if (ports) range += `:${ports.min}${ports.max === undefined ? '' : `-${ports.max}`}`;
  }
  const inside = commas(direction && direction + range, ...flags);
  return inside ? `nat(${inside})` : 'nat';
}

function parseHelper(text: string): number {
  if (/^\d/.test(text)) return parseInteger(text, 16, 'alg');
  return HELPER_PORTS[oneOf(text, ['ftp', 'tftp'], 'a connection-tracking helper')];
}

function parseRange(text: string): Pick<NatAction, 'addresses' | 'ports'> {
  const ipv4 = /^([\d.]+)(?:-([\d.]+))?(?::(\d+)(?:-(\d+))?)?$/.exec(text);
  const [, min, max, minPort, maxPort] =
    ipv4 ??
    /^\[([^\]]+)\](?:-\[([^\]]+)\])?(?::(\d+)(?:-(\d+))?)?$/.exec(text) ??
    /^([^-]+)(?:-([^-]+))?$/.exec(text) ??
    [];
  if (!min) fail(`${quoted(text)} is not a range such as 192.0.2.1-192.0.2.9:1024-2047.`);
  const address = ipv4 ? parseIpv4 : parseIpv6;
  const port = (digits: string): number => parseInteger(digits, 16, 'a port of nat');
  return {
    addresses: { family: ipv4 ? 4 : 6, min: address(min), ...(max ? { max: address(max) } : {}) },
    ...(minPort
      ? { ports: { min: port(minPort), ...(maxPort ? { max: port(maxPort) } : {}) } }
      : {}),
  };
}
