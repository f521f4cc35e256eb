import type { ShadowAuditOptions } from '../../audit/shadow-audit.js';
import { parseNetwork } from '../../formats/network-file.js';
import type { Network } from '../../network/network.js';
import type { AuditDocument } from '../../report/documents/audit.js';
import { type AuditRequest, auditRequestSchema } from '../../report/documents/service.js';
import { parseImplant } from '../../shadow/implants/parse.js';
import { parseInput, parseJson } from '../input.js';
import type { ServiceOptions } from '../options.js';

/** The body of a request for an audit, as it came. */
export interface PostedAudit extends Pick<ServiceOptions, 'runtime' | 'image'> {
  readonly text: string;
  readonly isJson: boolean;
}

export async function auditPosted(
  posted: PostedAudit,
  signal: AbortSignal,
): Promise<AuditDocument> {
  const { auditShadow } = await import('../../audit/shadow-audit.js');
  const { auditDocument } = await import('../../report/audit.js');
  const { network, options } = await readPosted(posted);
  const { runtime, image } = posted;
  return auditDocument(await auditShadow(network, { ...options, runtime, image, signal }));
}

/** The text is someone else's, so it may name no file and no address. */
export async function readPosted(
  posted: PostedAudit,
): Promise<{ network: Network; options: ShadowAuditOptions }> {
  const { network: intended, installed: other, ...options } = requestOf(posted);
  const { network, notes } = await read(intended, 'network');
  const installed = other === undefined ? undefined : await read(other, 'installed');
  for (const text of options.implants ?? []) parseImplant(text, installed?.network ?? network);
  notes.push(...(installed?.notes ?? []));
  return { network, options: { ...options, installed: installed?.network, notes } };
}

function requestOf({ text, isJson }: PostedAudit): AuditRequest {
  if (!isJson) return { network: text };
  const value = parseJson(text);
  const isBare = typeof value === 'object' && value !== null && 'switches' in value;
  return isBare ? { network: text } : parseInput(auditRequestSchema, value);
}

function read(given: AuditRequest['network'], file: string): ReturnType<typeof parseNetwork> {
  const text = typeof given === 'string' ? given : JSON.stringify(given, undefined, 1);
  return parseNetwork(text, { file, allowFiles: false });
}
