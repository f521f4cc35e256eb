import { fieldOf, ones } from '../../network/fields.js';
import type { Bucket, Group } from '../../network/groups.js';
import type { Constraint } from '../../network/match.js';
import { PORT, formatPort } from '../../network/ports.js';
import { type FlowContext, parsePort } from './context.js';
import { actionField, actionFieldName } from './field-names.js';
import { formatActions } from './format-actions.js';
import { parseActions } from './parse-actions.js';
import {
  commas,
  fail,
  namedArguments,
  oneOf,
  parseBigInteger,
  parseInteger,
  splitPairs,
} from './syntax.js';
import { formatValue, parseValue } from './values.js';

const TYPES = ['all', 'select', 'indirect', 'ff', 'fast_failover'] as const;
const KEYS = ['group_id', 'type', 'selection_method', 'selection_method_param', 'fields'] as const;
const NO_GROUP = 0xffffffff;

/** Reads one group, as `ovs-ofctl` prints or reads it. */
export function parseGroup(text: string, context: FlowContext = {}): Group {
  const [head = '', ...bucketTexts] = text.replace(/^\s*(?:group )?add\s/, '').split(/\bbucket=/);
  const given = namedArguments(head, 'a group', KEYS);
  const id = parseInteger(given.group_id ?? '', 32, 'group_id');
  const spelt = oneOf(given.type ?? fail('a group needs a type.'), TYPES, 'a type of group');
  const type = spelt === 'fast_failover' ? 'ff' : spelt;
  const buckets = bucketTexts.map((bucket) => parseBucket(bucket, type, context));
  if (type === 'indirect' && buckets.length > 1) fail('an indirect group has only one bucket.');
  const { selection_method: method, selection_method_param: parameter, fields } = given;
  if (method === undefined) {
    if ((parameter ?? fields) !== undefined) fail('this group needs a selection_method.');
    return { id, type, buckets };
  }
  if (!/^\w+$/.test(method)) fail('a selection_method is one word, such as hash or dp_hash.');
  const selection = {
    method,
    parameter: parseBigInteger(parameter ?? '0', 64, 'selection_method_param'),
    fields: parseHashedFields(fields ?? ''),
  };
  return { id, type, buckets, selection };
}

export function formatGroup({ id, type, buckets, selection }: Group): string {
  const fields = selection?.fields.map(formatHashedField).join();
  return commas(
    `group_id=${id},type=${type}`,
    selection && `selection_method=${selection.method}`,
    !!selection?.parameter && `selection_method_param=${String(selection.parameter)}`,
    fields && `fields(${fields})`,
    buckets.map((bucket) => formatBucket(bucket, type)).join(),
  );
}

function parseBucket(text: string, type: Group['type'], context: FlowContext): Bucket {
  let weight = defaultWeight(type);
  let [watchPort, watchGroup]: [number, number] = [PORT.ANY, NO_GROUP];
  const actions: string[] = [];
  for (const { key, value, text: whole } of splitPairs(text)) {
    if (key === 'weight') weight = parseInteger(value, 16, key);
    else if (key === 'watch_port') watchPort = parsePort(value, context);
    else if (key === 'watch_group') watchGroup = parseInteger(value, 32, key);
    else if (key === 'bucket_id') parseInteger(value, 32, key);
    else actions.push(key === 'actions' || key === 'action' ? value : whole);
  }
  return {
    weight,
    ...(watchPort !== PORT.ANY && { watchPort }),
    ...(watchGroup !== NO_GROUP && { watchGroup }),
    actions: parseActions(actions.join(), context),
  };
}

function formatBucket(bucket: Bucket, type: Group['type']): string {
  const { weight, watchPort, watchGroup, actions } = bucket;
  return `bucket=${commas(
    weight !== defaultWeight(type) && `weight:${weight}`,
    watchPort !== undefined && `watch_port:${formatPort(watchPort)}`,
    watchGroup !== undefined && `watch_group:${watchGroup}`,
    `actions=${formatActions(actions)}`,
  )}`;
}

function defaultWeight(type: Group['type']): number {
  return type === 'select' ? 1 : 0;
}

function parseHashedFields(text: string): Constraint[] {
  return splitPairs(text).map(({ key, value }) => {
    const field = actionField(key);
    return {
      field: field.name,
      value: value ? parseValue(field, value, {}).value : ones(field.bits),
    };
  });
}

function formatHashedField({ field, value }: Constraint): string {
  const name = actionFieldName(field);
  const whole = ones(fieldOf(field).bits);
  return (value & whole) === whole ? name : `${name}=${formatValue(field, value)}`;
}
