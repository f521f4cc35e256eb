import { type WireLayout, byVersion, list, sized, struct } from '../wire/layout.js';
import { EXPERIMENTER } from '../wire/numbers.js';
import { pad, rest, text, u16, u32, u64, u8 } from '../wire/scalars.js';
import { tagged } from '../wire/tagged.js';

const usage = { activeCount: u32, lookupCount: u64, matchedCount: u64 };

export const tableStats = byVersion({
  of10: struct({ table: u8, _: pad(3), name: text(32), wildcards: u32, maxEntries: u32, ...usage }),
  of13: struct({ table: u8, _: pad(3), ...usage }),
});

/** The type of an instruction or an action; an experimenter's has its id in `data`. */
const typeId = sized(2, struct({ type: u16, _length: pad(2), data: rest }));

const oxmId: WireLayout<{ readonly header: number; readonly experimenter?: number }> = {
  read(reader) {
    const header = reader.uint(4);
    return header >>> 16 === EXPERIMENTER ? { header, experimenter: reader.uint(4) } : { header };
  },
  write(writer, { header, experimenter }) {
    writer.uint(4, header);
    if (experimenter !== undefined) writer.uint(4, experimenter);
  },
};

/** An odd type says of the table-miss entry what the even one below it says of the others. */
const tableProperty = tagged(
  [
    [[0, 1], struct({ instructions: list(typeId) })],
    [[2, 3], struct({ tables: list(u8) })],
    [[4, 5, 6, 7], struct({ actions: list(typeId) })],
    [[8, 10, 12, 13, 14, 15], struct({ fields: list(oxmId) })],
    [[0xfffe, 0xffff], struct({ experimenter: u32, subtype: u32, data: rest })],
  ],
  'padded',
);

export const tableFeatures = sized(
  0,
  struct({
    _length: pad(2),
    table: u8,
    _: pad(5),
    name: text(32),
    metadataMatch: u64,
    metadataWrite: u64,
    config: u32,
    maxEntries: u32,
    properties: list(tableProperty),
  }),
);
