import { type BaseFieldName, type Headers, fieldOf } from '../network/fields.js';
import type { Packet } from '../network/trajectory.js';
import { buildFrame } from './build.js';

/** Header fields go into the frame, and the others beside it. `in_port` belongs to an arrival. */
export function makePacket(headers: Headers, payload?: Buffer): Packet {
  const frame = buildFrame(headers, payload);
  let metadata: Headers | undefined;
  for (const field of Object.keys(headers) as BaseFieldName[]) {
    if (field === 'in_port' || fieldOf(field).kind === 'header') continue;
    (metadata ??= {})[field] = headers[field];
  }
  return metadata ? { frame, metadata } : { frame };
}
