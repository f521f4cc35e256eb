import { type RawBuilder, sql } from 'kysely';
import { present } from '../network/errors.js';

// SQLite takes five times longer to parse a row of `values` than to store it. Rules that follow
// each other differ in few bits, so a whole row usually fits in one element of a JSON array.

/** A column's value in row `n` is `base + slope * n`, plus a number of `bits` bits. */
interface Fit {
  readonly base: number;
  readonly slope: number;
  readonly bits: number;
}

interface PackedRows {
  /** An expression for each column. */
  readonly columns: readonly RawBuilder<number>[];
  /** What to select them from. */
  readonly source: RawBuilder<unknown>;
}

/** Equally long columns of whole numbers as a table for SQLite, unless their rows are too wide. */
export function packRows(columns: readonly (readonly number[])[]): PackedRows | undefined {
  const packed = present(columns[0]).map(() => 0);
  const expressions = [];
  let shift = 0;
  for (const column of columns) {
    const [flat, rising] = [fit(column, 0), fit(column, 1)];
    const { base, slope, bits } = rising.bits < flat.bits ? rising : flat;
    if (shift + bits > 53) return undefined;
    const unit = 2 ** shift;
    if (bits > 0) {
      column.forEach((value, n) => {
        packed[n] = present(packed[n]) + (value - base - slope * n) * unit;
      });
    }
    const terms = [sql`${base}`];
    if (slope === 1) terms.push(sql`key`);
    if (bits > 0) terms.push(sql`(value >> ${shift} & ${2 ** bits - 1})`);
    expressions.push(sql<number>`${sql.join(terms, sql` + `)}`);
    shift += bits;
  }
  return { columns: expressions, source: sql`json_each(${JSON.stringify(packed)})` };
}

function fit(column: readonly number[], slope: number): Fit {
  let [least, most] = [Infinity, -Infinity];
  for (let n = 0; n < column.length; n++) {
    const rest = present(column[n]) - slope * n;
    if (rest < least) least = rest;
    if (rest > most) most = rest;
  }
  return { base: least, slope, bits: most === least ? 0 : (most - least).toString(2).length };
}
