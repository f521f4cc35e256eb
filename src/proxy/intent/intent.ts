import { present } from '../../network/errors.js';
import type { Link, Network, Switch } from '../../network/network.js';
import { type PortRef, portAddress } from '../../network/ports.js';
import type { Change } from '../../store/change.js';
import type { SwitchSettings } from '../../store/elements.js';
import { SwitchTables } from './switch-tables.js';

/** What the controller has told all switches, and how they are cabled. */
export class Intent {
  readonly switches = new Map<string, SwitchTables>();
  /** Grows with every change. */
  revision = 0;
  /** Hears of each change as it is made. */
  record: (change: Change) => void = () => undefined;
  /** A link stands under each of its ends. */
  readonly #links = new Map<string, Link>();

  get links(): Link[] {
    return [...new Set(this.#links.values())];
  }

  peerOf(port: PortRef): PortRef | undefined {
    const address = portAddress(port);
    return this.#links.get(address)?.find((end) => portAddress(end) !== address);
  }

  putSwitch(settings: SwitchSettings, at = new Date()): SwitchTables {
    const tables =
      this.switches.get(settings.name) ??
      new SwitchTables(settings, (change) => this.#changed(change));
    this.switches.set(settings.name, tables);
    tables.configure(settings, at);
    return tables;
  }

  /** Both ports must exist. */
  putLink(link: Link, at = new Date()): void {
    for (const end of link) this.#unlink(end);
    for (const end of link) this.#links.set(portAddress(end), link);
    this.#changed({ type: 'put-link', at, link });
  }

  removeSwitch(name: string, at = new Date()): void {
    for (const port of this.switches.get(name)?.ports.keys() ?? [])
      this.#unlink({ switch: name, port });
    if (this.switches.delete(name)) this.#changed({ type: 'remove-switch', at, switch: name });
  }

  /** The changes that make this intent of an empty one. */
  *asChanges(): Generator<Change> {
    const at = new Date();
    for (const [name, { settings, ports, meters, groups, entries }] of this.switches) {
      const on = { at, switch: name };
      yield { type: 'put-switch', at, settings };
      for (const port of ports.values()) yield { type: 'put-port', ...on, port };
      for (const meter of meters.values()) yield { type: 'put-meter', ...on, meter };
      for (const group of groups.values()) yield { type: 'put-group', ...on, group };
      for (const { held, refused } of entries.values()) {
        if (held) yield { type: 'put-rule', ...on, rule: held };
        if (refused) yield { type: 'put-rule', ...on, rule: refused, refused: true };
      }
    }
    for (const link of this.links) yield { type: 'put-link', at, link };
  }

  /** Takes in a network that the database already holds. */
  load(accepted: Network, refused: Network): void {
    const at = new Date(0);
    for (const each of accepted.switches.values()) {
      const tables = this.putSwitch(settingsOf(each), at);
      for (const port of each.ports.values()) tables.putPort(port, at);
      fill(tables, each, at);
      for (const rule of refused.switches.get(each.name)?.rules ?? [])
        tables.putRule(rule, at, true);
    }
    for (const link of accepted.links) this.putLink(link, at);
  }

  /** Makes a change again: one from the journal, or from another process's intent. */
  replay(change: Change): void {
    const { at } = change;
    if (change.type === 'put-switch') return void this.putSwitch(change.settings, at);
    if (change.type === 'put-link') {
      this.putLink(change.link, at);
      return;
    }
    if (change.type === 'remove-switch') {
      this.removeSwitch(change.switch, at);
      return;
    }
    const tables = present(this.switches.get(change.switch), `switch ${change.switch}`);
    switch (change.type) {
      case 'put-rule':
        return void tables.putRule(change.rule, at, change.refused);
      case 'remove-rule': {
        tables.removeRule(change.rule, at);
        return;
      }
      case 'put-port': {
        tables.putPort(change.port, at);
        return;
      }
      case 'remove-port': {
        tables.removePort(change.port, at);
        return;
      }
      case 'put-group': {
        tables.put({ group: change.group }, at);
        return;
      }
      case 'put-meter': {
        tables.put({ meter: change.meter }, at);
        return;
      }
      case 'remove-group': {
        tables.remove('group', change.id, at);
        return;
      }
      case 'remove-meter': {
        tables.remove('meter', change.id, at);
        return;
      }
      case 'remove-link':
        throw new Error(`Internal error: the proxy never journals ${change.type}.`);
    }
  }

  #changed(change: Change): void {
    if (change.type === 'remove-port') this.#unlink(change);
    this.revision++;
    this.record(change);
  }

  #unlink(port: PortRef): void {
    for (const end of this.#links.get(portAddress(port)) ?? [])
      this.#links.delete(portAddress(end));
  }
}

export function settingsOf({ name, dpid, dialect, connect, unread }: Switch): SwitchSettings {
  return { name, dpid, dialect, connect, unread };
}

export function fill(tables: SwitchTables, { rules, groups, meters }: Switch, at: Date): void {
  for (const meter of meters.values()) tables.put({ meter }, at);
  for (const group of groups.values()) tables.put({ group }, at);
  for (const rule of rules) tables.put({ rule: { ...rule, line: undefined } }, at);
}
