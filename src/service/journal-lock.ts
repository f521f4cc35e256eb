import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import Libsql from 'libsql';
import { UnavailableError, messageOf } from '../network/errors.js';
import { sqliteCode } from '../store/sqlite-driver.js';

/**
 * Two proxies on one journal would corrupt the intent. Node has no file lock of its own, and
 * SQLite's ends with its process, however that dies. Returns the function that lets go.
 */
export function lockJournal(dir: string): () => void {
  try {
    mkdirSync(dir, { recursive: true, mode: 0o700 });
    const lock = new Libsql(join(dir, 'lock'));
    lock.exec('pragma busy_timeout = 1000; pragma journal_mode = off; begin exclusive');
    return () => {
      lock.exec('commit');
      lock.close();
    };
  } catch (error) {
    const reason = sqliteCode(error)?.includes('BUSY')
      ? 'another service watches a network of this name with it'
      : messageOf(error);
    const remedy = 'Stop that service, or choose another --db or --journal.';
    throw new UnavailableError(`The journal in ${dir} cannot be used: ${reason}.`, remedy);
  }
}
