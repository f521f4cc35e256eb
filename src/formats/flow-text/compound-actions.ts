import type { Action } from '../../network/actions.js';
import { PORT } from '../../network/ports.js';
import { type FlowContext, parsePort, parseTable } from './context.js';
import { parseTarget, splitArrow } from './rewrites.js';
import { fail, namedArguments, parseInteger } from './syntax.js';

export function parseEnqueue(text: string, context: FlowContext): Action {
  const [, port, queue] = /^(.+?)(?:[:,] ?|(?<=\d)q)(\d+)$/.exec(text) ?? [];
  if (!port || !queue) fail('write enqueue:PORT:QUEUE.');
  return {
    type: 'enqueue',
    port: parsePort(port, context),
    queue: parseInteger(queue, 32, 'a queue'),
  };
}

export function parseDecTtl(text: string): Action {
  if (!text) return { type: 'dec_ttl' };
  const ids = text.split(',').map((id) => parseInteger(id.trim(), 16, "a controller's id"));
  return { type: 'dec_ttl', controllerIds: ids };
}

export function parseResubmit(text: string, context: FlowContext): Action {
  const [portText, table, ct, extra] = text.split(',').map((part) => part.trim());
  const port = portText ? parsePort(portText, context) : PORT.IN_PORT;
  const hasTable = table !== undefined && table !== '' && table !== '255';
  if ((ct && ct !== 'ct') || extra !== undefined || (port === PORT.IN_PORT && !hasTable)) {
    fail('write resubmit:PORT, resubmit(,TABLE) or resubmit(PORT,TABLE).');
  }
  return {
    type: 'resubmit',
    ...(port !== PORT.IN_PORT && { port }),
    ...(hasTable && { table: parseTable(table, context) }),
    ...(ct ? { ct: true } : {}),
  };
}

export function parseConjunction(text: string): Action {
  const [, id = '', k, n] = /^(\w+), ?(\d+)\/(\d+)$/.exec(text) ?? [];
  const [clause, clauses] = [Number(k), Number(n)];
  if (!(clause >= 1 && clause <= clauses && clauses >= 2 && clauses <= 64)) {
    fail('write conjunction(ID,K/N), with K from 1 to N and N from 2 to 64.');
  }
  return { type: 'conjunction', id: parseInteger(id, 32, 'a conjunction'), clause, clauses };
}

export function parseCheckLarger(text: string): Action {
  const [length, bit] = splitArrow(text, 'check_pkt_larger(LENGTH)->FIELD[BIT]');
  const target = parseTarget(bit);
  if (target.bits !== 1) fail('check_pkt_larger writes one bit, such as reg0[0].');
  const bytes = parseInteger(length.replace(/\)$/, ''), 16, 'a length');
  return { type: 'check_pkt_larger', length: bytes, target };
}

export function parseFinTimeout(text: string): Action {
  const given = namedArguments(text, 'fin_timeout', ['idle_timeout', 'hard_timeout']);
  return {
    type: 'fin_timeout',
    idleTimeout: parseInteger(given.idle_timeout ?? '0', 16, 'idle_timeout'),
    hardTimeout: parseInteger(given.hard_timeout ?? '0', 16, 'hard_timeout'),
  };
}
