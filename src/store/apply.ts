import { present } from '../network/errors.js';
import { type Change, isRuleChange } from './change.js';
import { ElementChanges } from './element-changes.js';
import { addRevision, ensureSwitch, networkOf, newestRevision, withHead } from './revisions.js';
import { RuleChanges } from './rule-changes.js';
import type { StoreSession } from './schema.js';

/**
 * Applies changes, in their order, to the newest revision of a network. What they touch is read
 * first and written last, so the number of statements hardly grows with theirs.
 */
export async function applyChanges(
  session: StoreSession,
  id: number,
  changes: readonly Change[],
): Promise<number> {
  const network = await networkOf(session.db, id);
  return withHead(session, network.id, async (head) => {
    const newest = present(await newestRevision(session.db, network.id), 'a revision').id;
    for (const change of changes) {
      if (change.type === 'put-switch') await ensureSwitch(session, head, change.settings.name);
    }
    const elements = await ElementChanges.read(session, head, newest, changes);
    const rules = await RuleChanges.read(session, head, newest, changes);

    let revision = newest;
    for (const change of changes) {
      // Changes of the same millisecond share a revision.
      if (revision === newest || !(change.at.getTime() <= head.madeAt)) {
        revision = await addRevision(session, head, 'change', change.at);
      }
      if (isRuleChange(change)) {
        elements.requireSwitch(change.switch);
        rules.apply(change, revision);
      } else {
        if (change.type === 'remove-switch') rules.removeAll(change.switch, revision);
        elements.apply(change, revision);
      }
    }

    await elements.write(session);
    await rules.write(session);
    return revision;
  });
}
