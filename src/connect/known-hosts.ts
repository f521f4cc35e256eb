import { createHash, createHmac } from 'node:crypto';

/** What the `known_hosts` files hold on one server, in OpenSSH's format. */
export class KnownKeys {
  readonly #trusted: { type: string; key: string }[] = [];
  readonly #revoked = new Set<string>();

  constructor(text: string, host: string, port: number) {
    const name = (port === 22 ? host : `[${host}]:${port}`).toLowerCase();
    for (const line of text.split('\n')) {
      const words = line.trim().split(/\s+/);
      const marker = words[0]?.startsWith('@') ? words.shift() : undefined;
      const [patterns = '#', type, key] = words;
      if (patterns.startsWith('#') || !type || !key || !names(patterns, name)) continue;
      if (marker === '@revoked') this.#revoked.add(key);
      else if (marker === undefined) this.#trusted.push({ type, key });
    }
  }

  /** The types of key that are on record. The server is asked for one of these. */
  get types(): string[] {
    return [...new Set(this.#trusted.map(({ type }) => type))];
  }

  judge(offered: Buffer): 'trusted' | 'revoked' | 'changed' | 'unknown' {
    const text = offered.toString('base64');
    if (this.#revoked.has(text)) return 'revoked';
    if (this.#trusted.some(({ key }) => key === text)) return 'trusted';
    return this.#trusted.length > 0 ? 'changed' : 'unknown';
  }
}

/** As `ssh-keygen -l` prints it. */
export function keyFingerprint(key: Buffer): string {
  return `SHA256:${createHash('sha256').update(key).digest('base64').replace(/=+$/, '')}`;
}

function names(patterns: string, name: string): boolean {
  const [, salt, hash] = /^\|1\|([^|]+)\|(.+)$/.exec(patterns) ?? [];
  if (salt !== undefined) {
    return createHmac('sha1', Buffer.from(salt, 'base64')).update(name).digest('base64') === hash;
  }
  const fitting = patterns.split(',').filter((pattern) => {
    const literal = pattern.replace(/^!/, '').replace(/[^\w*?]/g, '\\$&');
    return new RegExp(`^${literal.replace(/\*+/g, '.*').replaceAll('?', '.')}$`, 'i').test(name);
  });
  return fitting.length > 0 && !fitting.some((pattern) => pattern.startsWith('!'));
}
