import { sql } from 'kysely';
import type { StoreSession } from './schema.js';
import { WORDS } from './version-1.js';

/** Adds the service's records. */
export async function createVersion2({ db, dialect }: StoreSession): Promise<void> {
  const { text, table } = WORDS[dialect];
  const statement = `create table if not exists wedgetail_records (
    scope char(64) not null,
    kind varchar(32) not null,
    id varchar(64) not null,
    made_at bigint not null,
    closed_at bigint,
    body ${text} not null,
    primary key (scope, kind, id),
    unique (scope, kind, made_at, id)
  ) ${table}`;
  await sql.raw(statement).execute(db);
}
