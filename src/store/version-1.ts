import { sql } from 'kysely';
import type { StoreSession } from './schema.js';

export const WORDS = {
  sqlite: {
    serial: 'integer primary key autoincrement',
    text: 'text',
    table: '',
    clustered: 'without rowid',
  },
  mysql: {
    serial: 'bigint primary key auto_increment',
    text: 'longtext',
    table: 'engine InnoDB, character set utf8mb4, collate utf8mb4_bin',
    clustered: 'engine InnoDB, character set utf8mb4, collate utf8mb4_bin',
  },
};

/**
 * The first schema. Its indexes are all keys, which both dialects declare inside `create table`.
 * Rules have only the one, which serves reading a switch and finding a rule alike.
 */
export async function createVersion1({ db, dialect }: StoreSession): Promise<void> {
  const { serial, text, table, clustered } = WORDS[dialect];
  const tables = [
    `wedgetail_migrations (
      version integer primary key,
      applied_at bigint not null
    ) ${table}`,
    `wedgetail_networks (
      id ${serial},
      name ${text} not null,
      name_digest char(64) not null unique,
      oldest_revision bigint not null,
      last_element bigint not null,
      last_part bigint not null
    ) ${table}`,
    `wedgetail_revisions (
      id ${serial},
      network_id bigint not null,
      made_at bigint not null,
      made_by varchar(16) not null,
      unique (network_id, made_at, id)
    ) ${table}`,
    `wedgetail_switches (
      id ${serial},
      network_id bigint not null,
      name ${text} not null,
      last_rule bigint not null,
      unique (network_id, id)
    ) ${table}`,
    `wedgetail_elements (
      network_id bigint not null,
      id bigint not null,
      kind varchar(32) not null,
      switch_id bigint not null,
      number bigint not null,
      body ${text} not null,
      added_in bigint not null,
      removed_in bigint,
      primary key (network_id, id),
      unique (network_id, kind, switch_id, id)
    ) ${clustered}`,
    `wedgetail_parts (
      network_id bigint not null,
      id bigint not null,
      kind varchar(32) not null,
      checksum bigint not null,
      body ${text} not null,
      primary key (network_id, id),
      unique (network_id, checksum, id)
    ) ${clustered}`,
    `wedgetail_rules (
      switch_id bigint not null,
      match_id bigint not null,
      id bigint not null,
      table_id smallint not null,
      priority integer not null,
      actions_id bigint not null,
      options_id bigint not null,
      source_line bigint not null,
      refused smallint not null,
      added_in bigint not null,
      removed_in bigint,
      primary key (switch_id, match_id, id)
    ) ${clustered}`,
  ];
  for (const each of tables) await sql.raw(`create table if not exists ${each}`).execute(db);
}
