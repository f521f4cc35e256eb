import type { AuditDocument } from './documents/audit.js';

/** The formats of an audit's report, with the extensions that stand for each. The default is first. */
export const AUDIT_FORMATS = {
  text: ['.txt'],
  json: ['.json'],
  junit: ['.xml'],
  html: ['.html', '.htm'],
  markdown: ['.md'],
} as const;

export type AuditFormat = keyof typeof AUDIT_FORMATS;

/** Each format is loaded only when it is asked for. */
export async function formatAudit(audit: AuditDocument, format: AuditFormat): Promise<string> {
  switch (format) {
    case 'text':
      return (await import('./audit-text.js')).formatAuditText(audit);
    case 'json':
      return `${JSON.stringify(audit, undefined, 2)}\n`;
    case 'junit':
      return (await import('./audit-junit.js')).formatAuditJunit(audit);
    case 'markdown':
      return (await import('./audit-markdown.js')).formatAuditMarkdown(audit);
    case 'html': {
      const { htmlPage } = await import('./html/page.js');
      const title = `${audit.network.name}: ${audit.verdict} · WedgeTail`;
      const text = await formatAudit(audit, 'text');
      return (await htmlPage('report', { title, text, data: audit })).html;
    }
  }
}
