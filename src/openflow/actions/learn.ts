import type { LearnSpec } from '../../network/actions.js';
import { fieldHeader } from '../match/oxm.js';
import { UnmodelledError } from '../wire/errors.js';
import { type WireLayout, struct } from '../wire/layout.js';
import type { Reader } from '../wire/reader.js';
import { pad, u16, u32, u64, u8 } from '../wire/scalars.js';
import type { Writer } from '../wire/writer.js';
import { type Form, type Operands, form } from './form.js';

const FLAG = { sendFlowRemoved: 1, deleteLearned: 2, writeResult: 4 } as const;

// A spec's header: whether its source is a constant, its kind, and its width.
const IMMEDIATE = 1 << 13;
const KIND_SHIFT = 11;
const KINDS = ['match', 'load', 'output'] as const;
const WIDTH = 0x3ff;

const head = struct({
  idleTimeout: u16,
  hardTimeout: u16,
  priority: u16,
  cookie: u64,
  flags: u16,
  table: u8,
  _: pad(1),
  finIdleTimeout: u16,
  finHardTimeout: u16,
});
const extension = struct({ limit: u32, offset: u16, _: pad(2) });
const place = struct({ field: fieldHeader, offset: u16 });

export const LEARN_FORMS: readonly Form[] = [
  form('learn', { nicira: 16 }, learn(false), ({ limit, result }) => !limit && !result),
  form('learn', { nicira: 45 }, learn(true)),
];

function learn(extended: boolean): WireLayout<Operands<'learn'>> {
  return {
    read(reader) {
      const { flags, ...fixed } = head.read(reader);
      if (flags >= (extended ? 8 : 4)) throw new UnmodelledError('a flag is unknown');
      const { limit, offset } = extended ? extension.read(reader) : { limit: 0, offset: 0 };
      const field = flags & FLAG.writeResult ? fieldHeader.read(reader) : undefined;
      const specs: LearnSpec[] = [];
      while (reader.left > 0 && reader.peek16(0) !== 0) specs.push(readSpec(reader));
      return {
        ...fixed,
        sendFlowRemoved: (flags & FLAG.sendFlowRemoved) !== 0,
        deleteLearned: (flags & FLAG.deleteLearned) !== 0,
        ...(limit > 0 && { limit }),
        ...(field && { result: { field, offset, bits: 1 } }),
        specs,
      };
    },
    write(writer, action) {
      const { limit = 0, result } = action;
      const flags =
        (action.sendFlowRemoved ? FLAG.sendFlowRemoved : 0) |
        (action.deleteLearned ? FLAG.deleteLearned : 0) |
        (result ? FLAG.writeResult : 0);
      head.write(writer, { ...action, flags });
      if (extended) extension.write(writer, { limit, offset: result?.offset ?? 0 });
      if (result) fieldHeader.write(writer, result.field);
      for (const spec of action.specs) writeSpec(writer, spec);
    },
  };
}

function readSpec(reader: Reader): LearnSpec {
  const header = reader.uint(2);
  const bits = header & WIDTH;
  const kind = KINDS[(header & ~IMMEDIATE) >> KIND_SHIFT];
  const source =
    header & IMMEDIATE ? reader.big(immediateBytes(bits)) : { ...place.read(reader), bits };
  if (kind === 'match' || kind === 'load') {
    return { kind, source, target: { ...place.read(reader), bits } };
  }
  if (!kind || typeof source === 'bigint') throw new UnmodelledError('a spec is unknown');
  return { kind, source };
}

function writeSpec(writer: Writer, spec: LearnSpec): void {
  const { source } = spec;
  const { bits } = spec.kind === 'output' ? spec.source : spec.target;
  const kind = KINDS.indexOf(spec.kind) << KIND_SHIFT;
  writer.uint(2, (typeof source === 'bigint' ? IMMEDIATE : 0) | kind | bits);
  if (typeof source === 'bigint') writer.big(immediateBytes(bits), source);
  else place.write(writer, source);
  if (spec.kind !== 'output') place.write(writer, spec.target);
}

function immediateBytes(bits: number): number {
  return 2 * Math.ceil(bits / 16);
}
