import type { Actions } from '../../network/actions.js';
import { decodeMessage, encodeMessage } from '../../openflow/codec.js';
import type { Message } from '../../openflow/messages.js';
import { OF10 } from '../../openflow/wire/numbers.js';
import type { Bridge } from '../../shadow/bridge.js';
import { LOOKUP_COOKIE, LOOKUP_TABLE, takesZoneFromField } from '../../shadow/zones.js';

/** Only a message that holds one of these is decoded: `ct`, `ct_zone`, and the lookups' cookie. */
const MARKS = ['000023200023', '0001d402', LOOKUP_COOKIE.toString(16)].map((hex) =>
  Buffer.from(hex, 'hex'),
);
/** Nicira's message that flushes a zone. */
const FLUSH_ZONE = Buffer.from('000023200000001d', 'hex');
/** A message that is added to a bundle: OpenFlow 1.4's, and the ONF's extension of 1.3. */
const BUNDLE_ADD = 34;
const ONF_BUNDLE_ADD = Buffer.from('4f4e4600000008fd', 'hex');
const ALL_TABLES = 0xff;

/**
 * All switches share one connection tracker, so each renumbers its zones; see `Zones`. This does
 * that to what a controller sends, and undoes it in what the controller is told.
 */
export class ZoneTranslation {
  #needsLookups: boolean;

  constructor(private readonly bridge: Pick<Bridge, 'sw' | 'zones' | 'client'>) {
    this.#needsLookups = bridge.zones.rulesFor(bridge.sw.rules).lookups.length > 0;
  }

  async toSwitch(message: Buffer): Promise<Buffer> {
    const { zones } = this.bridge;
    if (message.length === 24 && message.subarray(8, 16).equals(FLUSH_ZONE)) {
      const copy = Buffer.from(message);
      copy.writeUInt16BE(zones.zoneFor(message.readUInt16BE(22)), 22);
      return copy;
    }
    const hadLookups = this.#needsLookups;
    const translated = this.#translate(message, (actions) => {
      this.#needsLookups ||= takesZoneFromField(actions);
      return zones.actionsFor(actions);
    });
    if (this.#needsLookups !== hadLookups) await this.restoreLookups();
    return translated;
  }

  toController(message: Buffer): Buffer {
    return this.#translate(message, (actions) => this.bridge.zones.originalActions(actions));
  }

  /** Whether the switch may lose the rules that renumber zones when it obeys this. */
  mayRemoveLookups(message: Buffer): boolean {
    if (!this.#needsLookups || !this.bridge.zones.renumbers || message[1] === BUNDLE_ADD)
      return false;
    if (message.subarray(8, 16).equals(ONF_BUNDLE_ADD)) return false;
    const decoded = tryDecode(message);
    if (decoded?.type !== 'flow_mod' && decoded?.type !== 'nx_flow_mod') {
      // It may commit a bundle.
      return /bundle|experimenter|unknown/.test(decoded?.type ?? '');
    }
    // OpenFlow 1.0 deletes from every table, and names none.
    const tables =
      decoded.version === OF10 ? [0, ALL_TABLES, LOOKUP_TABLE] : [ALL_TABLES, LOOKUP_TABLE];
    return decoded.command === 'delete' && tables.includes(decoded.table);
  }

  async restoreLookups(): Promise<void> {
    await this.bridge.client.addRules(this.bridge.zones.lookups());
  }

  #translate(message: Buffer, convert: (actions: Actions) => Actions): Buffer {
    const { zones } = this.bridge;
    if (!zones.renumbers || !MARKS.some((mark) => message.includes(mark))) return message;
    const isOnf = message.subarray(8, 16).equals(ONF_BUNDLE_ADD);
    if (isOnf || message[1] === BUNDLE_ADD) {
      const start = isOnf ? 24 : 16;
      const inner = this.#translate(message.subarray(start), convert);
      const whole = Buffer.concat([message.subarray(0, start), inner]);
      whole.writeUInt16BE(whole.length, 2);
      return whole;
    }
    const decoded = tryDecode(message);
    if (!decoded) return message;
    const visit = (value: unknown, key?: string): unknown => {
      if (Array.isArray(value)) {
        if (key === 'actions') return convert(value as Actions);
        const items = value as { cookie?: unknown }[];
        return items.flatMap((item) => (item.cookie === LOOKUP_COOKIE ? [] : [visit(item)]));
      }
      if (typeof value !== 'object' || value === null || Buffer.isBuffer(value)) return value;
      if ('field' in value && value.field === 'ct_zone' && 'value' in value)
        return { ...value, value: BigInt(zones.zoneFor(Number(value.value))) };
      return Object.fromEntries(
        Object.entries(value).map(([name, each]) => [name, visit(each, name)]),
      );
    };
    return encodeMessage(visit(decoded) as Message);
  }
}

/** The switch is the one to tell a controller that its message is malformed. */
function tryDecode(message: Buffer): Message | undefined {
  try {
    return decodeMessage(message);
  } catch {
    return undefined;
  }
}
