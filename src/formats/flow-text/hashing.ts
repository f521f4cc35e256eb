import { type BundleAction, HASH_FIELDS, type MultipathAction } from '../../network/actions.js';
import { formatPort } from '../../network/ports.js';
import { type FlowContext, parsePort } from './context.js';
import { formatSubfield } from './field-names.js';
import { parseTarget } from './rewrites.js';
import { commas, fail, oneOf, parseInteger, splitWords } from './syntax.js';

const MULTIPATH_ALGORITHMS = ['modulo_n', 'hash_threshold', 'hrw', 'iter_hash'] as const;

export function parseBundle(text: string, context: FlowContext, loads: boolean): BundleAction {
  const [fields = '', basis = '', algorithm = '', memberType = '', ...rest] = splitWords(text);
  oneOf(memberType, ['ofport'], "a bundle's member type");
  const target = loads ? parseTarget(rest.shift() ?? '') : undefined;
  // Releases before 2.15 print the older word.
  const [, members] = /^(?:members|slaves):(.*)$/.exec(rest.join()) ?? [];
  if (members === undefined) fail('a bundle ends with its ports, as in members:1,2.');
  return {
    type: 'bundle',
    ...parseHash(fields, basis),
    algorithm: oneOf(algorithm, ['active_backup', 'hrw'], 'an algorithm of bundle'),
    members: splitWords(members).map((member) => parsePort(member, context)),
    ...(target && { target }),
  };
}

export function formatBundle({ fields, basis, algorithm, members, target }: BundleAction): string {
  return `${target ? 'bundle_load' : 'bundle'}(${commas(
    `${fields},${basis},${algorithm},ofport`,
    target && formatSubfield(target),
    `members:${members.map(formatPort).join()}`,
  )})`;
}

export function parseMultipath(text: string): MultipathAction {
  const words = splitWords(text);
  if (words.length !== 6) fail('write multipath(FIELDS,BASIS,ALGORITHM,LINKS,ARGUMENT,FIELD[]).');
  const [fields = '', basis = '', algorithm = '', count = '', argument = '', target = ''] = words;
  const links = parseInteger(count, 17, 'the number of links');
  if (links < 1 || links > 0x10000) fail('multipath takes from 1 to 65536 links.');
  return {
    type: 'multipath',
    ...parseHash(fields, basis),
    algorithm: oneOf(algorithm, MULTIPATH_ALGORITHMS, 'an algorithm of multipath'),
    links,
    argument: parseInteger(argument, 32, 'the argument of multipath'),
    target: parseTarget(target),
  };
}

export function formatMultipath(action: MultipathAction): string {
  const { fields, basis, algorithm, links, argument, target } = action;
  return `multipath(${[fields, basis, algorithm, links, argument, formatSubfield(target)].join()})`;
}

function parseHash(fields: string, basis: string): Pick<BundleAction, 'fields' | 'basis'> {
  return {
    fields: oneOf(fields, HASH_FIELDS, 'a set of fields to hash'),
    basis: parseInteger(basis, 16, 'the basis of a hash'),
  };
}
