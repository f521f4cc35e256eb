import { hash } from 'node:crypto';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { dataKey } from '../../network/actions.js';
import { UnavailableError, messageOf } from '../../network/errors.js';
import type { Network } from '../../network/network.js';
import { portAddress } from '../../network/ports.js';
import { RulePool } from '../../network/rule-list.js';
import type { Counters } from '../counters.js';
import type { Events } from '../events.js';
import type { ProxyOptions } from '../options.js';
import { Archive } from './archive.js';
import { commandOf } from './command.js';
import { execute } from './execute.js';
import { recoverInFlight } from './in-flight.js';
import { Intent, fill, settingsOf } from './intent.js';

export function emptyNetwork(name = 'network'): Network {
  return { name, switches: new Map(), links: [], expectations: [], pool: new RulePool() };
}

/** The intent as the last run left it: the database, the journal, then the unanswered mods. */
export async function restoreIntent(
  options: ProxyOptions,
  declared: Network,
  counters: Counters,
  events: Events,
): Promise<{ intent: Intent; archive: Archive }> {
  const { store } = options;
  // An audit that saves a network of the same name must not overwrite the intent.
  const name = `intent:${declared.name}`;
  const id = (await store.findNetwork(name)) ?? (await store.saveNetwork(emptyNetwork(name)));
  const intent = new Intent();
  intent.load(
    await store.loadNetwork(id, { at: 'latest', rules: 'accepted' }),
    await store.loadNetwork(id, { at: 'latest', rules: 'refused' }),
  );

  const journalDir =
    options.journalDir && join(options.journalDir, hash('sha256', name).slice(0, 16));
  const archive = new Archive({ ...options, journalDir }, id, counters, events);
  try {
    if (journalDir) mkdirSync(journalDir, { recursive: true, mode: 0o700 });
    for (const change of archive.journal.recover()) intent.replay(change);
    intent.record = (change) => archive.record(change);
    for (const [switchName, mod] of journalDir ? recoverInFlight(journalDir) : []) {
      const tables = intent.switches.get(switchName);
      const command = commandOf(mod);
      const outcome = mod.refusal === undefined ? 'unconfirmed' : 'refused';
      if (tables && command) execute(tables, command, outcome, new Date(mod.atMs));
    }
    declare(intent, declared);
    archive.start();
  } catch (error) {
    throw new UnavailableError(
      `The journal in ${journalDir ?? 'memory'} cannot be used: ${messageOf(error)}.`,
      'Check that the folder can be written, and was last used with this database.',
    );
  }
  return { intent, archive };
}

/** The file's names, ports and links hold. Its rules count only for a switch with no intent yet. */
function declare(intent: Intent, declared: Network): void {
  const at = new Date();
  // A switch that was adopted for want of its dpid is now known by the file's name.
  const dpids = new Set(Array.from(declared.switches.values(), ({ dpid }) => dpid));
  for (const [name, { settings }] of intent.switches) {
    if (!declared.switches.has(name) && settings.dpid !== undefined && dpids.has(settings.dpid))
      intent.removeSwitch(name, at);
  }
  for (const each of declared.switches.values()) {
    const known = intent.switches.get(each.name);
    const takesRules = (!known || known.settings.unread === true) && each.rules.size > 0;
    const unread = takesRules ? undefined : known ? known.settings.unread : true;
    const settings = { ...settingsOf(each), dpid: each.dpid ?? known?.settings.dpid, unread };
    const tables =
      known && dataKey(known.settings) === dataKey(settings)
        ? known
        : intent.putSwitch(settings, at);
    for (const given of each.ports.values()) {
      // What the switch has said of a port stands until it says otherwise.
      const last = tables.ports.get(given.number);
      const port = last ? { ...given, name: given.name ?? last.name, down: last.down } : given;
      if (dataKey(last) !== dataKey(port)) tables.putPort(port, at);
    }
    if (takesRules) fill(tables, each, at);
  }
  for (const link of declared.links) {
    const peer = intent.peerOf(link[0]);
    if (!peer || portAddress(peer) !== portAddress(link[1])) intent.putLink(link, at);
  }
}
