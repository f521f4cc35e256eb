import type { Generated, Kysely } from 'kysely';

/** The tables, which docs/reference/database.md describes. `migrations.ts` makes them. */
export interface Schema {
  wedgetail_migrations: { version: number; applied_at: number };
  wedgetail_networks: NetworkRow;
  wedgetail_revisions: RevisionRow;
  wedgetail_switches: SwitchRow;
  wedgetail_elements: ElementRow;
  wedgetail_parts: PartRow;
  wedgetail_rules: RuleRow & { switch_id: number };
  wedgetail_records: RecordRow;
}

export type Db = Kysely<Schema>;

/** An open database of either kind. */
export interface Backend {
  readonly dialect: 'sqlite' | 'mysql';
  readonly db: Db;
  /** Names the database for a person, without its password. */
  readonly description: string;
  /** Restates a failure of the driver for a user. Any other error comes back as it is. */
  explain(error: unknown): unknown;
}

/** A transaction. */
export type StoreSession = Pick<Backend, 'db' | 'dialect'>;

/** A row holds from revision `added_in` up to, but not including, `removed_in`. */
interface Lifetime {
  added_in: number;
  removed_in: number | null;
}

interface NetworkRow {
  id: Generated<number>;
  name: string;
  name_digest: string;
  /** The earliest revision that pruning has left whole. */
  oldest_revision: number;
  last_element: number;
  last_part: number;
}

interface RevisionRow {
  id: Generated<number>;
  network_id: number;
  made_at: number;
  made_by: 'save' | 'change';
}

interface SwitchRow {
  id: Generated<number>;
  network_id: number;
  name: string;
  last_rule: number;
}

export type ElementKind =
  | 'switch'
  | 'port'
  | 'group'
  | 'meter'
  | 'link'
  | 'host'
  | 'expectation'
  | 'rule_order'
  | 'element_order';

export interface ElementRow extends Lifetime {
  network_id: number;
  id: number;
  kind: ElementKind;
  /** 0 for what belongs to the whole network. */
  switch_id: number;
  number: number;
  body: string;
}

export type PartKind = 'match' | 'actions' | 'options';

interface PartRow {
  network_id: number;
  id: number;
  kind: PartKind;
  checksum: number;
  body: string;
}

interface RecordRow {
  /** The SHA-256 of the network's name. */
  scope: string;
  kind: string;
  id: string;
  made_at: number;
  /** When it stopped mattering. One that still matters has none, and is never pruned. */
  closed_at: number | null;
  body: string;
}

export interface RuleRow extends Lifetime {
  id: number;
  table_id: number;
  priority: number;
  match_id: number;
  actions_id: number;
  options_id: number;
  source_line: number;
  refused: number;
}
