import { messageOf } from '../../network/errors.js';
import { type Store, openStore } from '../../store/store.js';
import type { WriteOrder } from './writer.js';

// The process behind `Writer`. It ends with its parent, whose journal has all that is unfinished.
let store: Store | undefined;
let queue = Promise.resolve();

process.on('disconnect', () => process.exit());
process.on('message', (order: WriteOrder) => {
  queue = queue.then(
    async () => void process.send?.(await carryOut(order).then(() => false, messageOf)),
  );
});

async function carryOut(order: WriteOrder): Promise<unknown> {
  store ??= await openStore(order.url);
  if ('changes' in order) return store.applyChanges(order.id, order.changes);
  if ('record' in order) return store.putRecord(order.network, order.record);
  return order.recordsOf === undefined
    ? store.prune(order.pruneBefore)
    : store.pruneRecords(order.recordsOf, order.pruneBefore);
}
