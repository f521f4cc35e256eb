import { InputError, type Place } from '../../../network/errors.js';
import { contentLines, withoutPrompts } from '../lines.js';
import { type Source, hexDpid, portNumber } from '../topology.js';

/** A port as OpenFlow describes it. Its name is cut to 15 characters. */
export interface ShownPort {
  readonly number: number;
  readonly name: string;
  /** The words of its `config` and `state`, such as `PORT_DOWN`. */
  readonly flags: readonly string[];
  /** Whether it reports link modes, as every device does that Open vSwitch did not make itself. */
  readonly hasFeatures: boolean;
  readonly place: Place;
}

export interface OfctlShow {
  readonly dpid?: bigint;
  /** The name of the LOCAL port, which is the bridge's. */
  readonly bridge?: string;
  readonly ports: readonly ShownPort[];
}

const PORT_LINE = /^(\d+|LOCAL)\((.*)\): addr:[\da-f:]{17}/i;
const DETAIL = /^(config|state|current|advertised|supported|peer|speed|addr64): *(.*)/;
const OTHER = /^(?:OFP(?:ST_PORT_DESC|T_GET_CONFIG_REPLY) |(?:n_tables|capabilities|actions):)/;

/** The output of `ovs-ofctl show` or `ovs-ofctl dump-ports-desc`. */
export function parseOfctlShow({ file, text }: Source): OfctlShow {
  const entries: { number: string; name: string; details: Map<string, string>; place: Place }[] =
    [];
  let dpid: bigint | undefined;
  let place = { file, line: 1 };
  for (const { text: row, line } of contentLines(withoutPrompts(text))) {
    place = { file, line };
    const [, number, name = ''] = PORT_LINE.exec(row) ?? [];
    const [, key, value = ''] = DETAIL.exec(row) ?? [];
    const features = /^OFPT_FEATURES_REPLY .*dpid:(\S*)/.exec(row)?.[1];
    if (number !== undefined) entries.push({ number, name, details: new Map(), place });
    else if (key !== undefined && entries.length > 0) entries.at(-1)?.details.set(key, value);
    else if (features !== undefined && dpid === undefined) dpid = hexDpid(features, place);
    else if (!OTHER.test(row) && entries.length > 0) {
      throw new InputError(
        'this is no part of one "ovs-ofctl show". Save its output again.',
        place,
      );
    }
  }
  // `show` ends with the switch's configuration, and every bridge has at least its LOCAL port.
  const isUnended = dpid !== undefined && !text.includes('OFPT_GET_CONFIG_REPLY');
  const local = entries.find(({ number }) => number.toUpperCase() === 'LOCAL');
  if (!entries.at(-1)?.details.has('state') || (isUnended && !local)) {
    throw new InputError('the list of ports is cut short. Save all of it again.', place);
  }
  const ports = entries
    .filter((entry) => entry !== local)
    .map(({ number, name, details, place: at }) => ({
      number: portNumber(number, at),
      name,
      flags: `${details.get('config') ?? ''} ${details.get('state') ?? ''}`.split(/\s+/),
      hasFeatures: details.has('current') || details.has('supported'),
      place: at,
    }));
  return { dpid, bridge: local?.name, ports };
}
