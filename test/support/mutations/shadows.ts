import { compareTables } from '../../../src/detection/compare-tables.js';
import { type Network, actionsOf, switchOf } from '../../../src/network/network.js';
import { type Shadow, type ShadowOptions, startShadow } from '../../../src/shadow/shadow.js';
import type { TableChange } from '../../../src/shadow/table-changes.js';

/** Open vSwitch would not take a mutant, so no switch could hold it. */
export class RefusedMutant extends Error {}

/** Keeps the shadows of one network running, and gives them the tables that each audit wants. */
export class KeptShadows implements AsyncDisposable {
  /** By the ports that are down. */
  readonly #kept = new Map<string, { shadow: Shadow; holds: Network }>();

  readonly start = async (network: Network, options: ShadowOptions): Promise<Shadow> => {
    const switches = [...network.switches.values()];
    const key = switches.map(({ ports }) => [...ports.values()].map(({ down }) => down)).join();
    let kept = this.#kept.get(key);
    if (kept) await this.#change(key, kept, network);
    else {
      const shadow = await startShadow(network, { ...options, runtime: 'native' });
      // A shadow remembers the rows that it refused, and where its rules learn.
      const learns = switches.flatMap(actionsOf).some(({ type }) => type === 'learn');
      if (learns || shadow.refusals.length > 0) return shadow;
      this.#kept.set(key, (kept = { shadow, holds: network }));
    }
    return new Proxy(kept.shadow, {
      get: (shadow, name: keyof Shadow) => {
        if (name === 'stop') return () => Promise.resolve();
        const member: unknown = Reflect.get(shadow, name);
        return typeof member === 'function' ? (member.bind(shadow) as unknown) : member;
      },
    });
  };

  async stopAll() {
    const shadows = [...this.#kept.values()];
    this.#kept.clear();
    await Promise.all(shadows.map(({ shadow }) => shadow.stop()));
  }

  [Symbol.asyncDispose]() {
    return this.stopAll();
  }

  async #change(key: string, kept: { shadow: Shadow; holds: Network }, wanted: Network) {
    const { shadow, holds } = kept;
    // One rule's new place may be another's old one, so all removals come first.
    const at = new Date();
    const [removals, puts]: TableChange[][] = [[], []];
    for (const { switch: name, ...difference } of compareTables(holds, wanted)) {
      const { kind, intended, reported } = difference;
      if (kind === 'group' && reported)
        puts.push({ type: 'put-group', switch: name, at, group: reported });
      if (kind === 'rule' && intended !== undefined)
        removals.push({
          type: 'remove-rule',
          switch: name,
          at,
          rule: switchOf(holds, name).rules.get(intended),
        });
      if (kind === 'rule' && reported !== undefined)
        puts.push({
          type: 'put-rule',
          switch: name,
          at,
          rule: switchOf(wanted, name).rules.get(reported),
        });
    }
    for (const change of [...removals, ...puts]) {
      const reason = (await shadow.changeTables(change.switch, [change])).at(0);
      if (reason === undefined) continue;
      this.#kept.delete(key);
      await shadow.stop();
      throw new RefusedMutant(reason);
    }
    kept.holds = wanted;
    await shadow.forget();
  }
}
