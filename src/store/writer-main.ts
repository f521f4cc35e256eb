import pLimit from 'p-limit';
import { connectToParent } from '../ipc/parent.js';
import { type Store, openStore } from './store.js';
import type { Write, WriterMethods } from './writer.js';

// The process behind `Writer`. It ends with its parent, whose journal has all that is unfinished.
const inTurn = pLimit(1);
let store: Store | undefined;

connectToParent({
  write: (url, write) =>
    inTurn(async () => {
      await apply((store ??= await openStore(url)), write);
    }),
} satisfies WriterMethods);

function apply(target: Store, write: Write): Promise<unknown> {
  switch (write.method) {
    case 'applyChanges':
      return target.applyChanges(...write.args);
    case 'prune':
      return target.prune(...write.args);
    case 'putRecord':
      return target.putRecord(...write.args);
    case 'pruneRecords':
      return target.pruneRecords(...write.args);
  }
}
