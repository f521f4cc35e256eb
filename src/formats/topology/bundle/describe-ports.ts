import type { Port, PortType } from '../../../network/ports.js';
import { PORT_TYPES } from '../../network-file/vocabulary.js';
import type { Topology } from '../topology.js';
import type { ShownPort } from './ofctl-show.js';
import type { Interface } from './vsctl-show.js';

/** OpenFlow has room for no more of a port's name. */
export const SHOWN_NAME_LENGTH = 15;

const UNMODELLED_FLAGS = ['NO_RECV', 'NO_FWD', 'NO_FLOOD', 'NO_PACKET_IN'];

type Notes = Pick<Topology, 'assume' | 'setAside'>;

/**
 * Joins what OpenFlow and the database say of a bridge's ports. `numbers` are the interfaces'
 * `ofport` columns, where known: only they tell apart long names that begin alike.
 */
export function describePorts(
  shown: readonly ShownPort[],
  interfaces: readonly Interface[],
  numbers: ReadonlyMap<string, number>,
  notes: Notes,
): Port[] {
  return shown.map((port) => {
    const { number, name, flags, place } = port;
    const [found, other] = interfaces.filter(
      (each) =>
        (each.name === name || each.name.slice(0, SHOWN_NAME_LENGTH) === name) &&
        (numbers.get(each.name) ?? number) === number,
    );
    if (other) {
      const remedy = 'Add the output of "ovs-vsctl list interface".';
      const message = `several interfaces begin with ${name}, so port ${number} is a plain edge port.`;
      notes.assume(`${message} ${remedy}`, place);
    }
    const unmodelled = flags.filter((flag) => UNMODELLED_FLAGS.includes(flag));
    if (unmodelled.length > 0) {
      notes.setAside(`a network file cannot say that ${name} is ${unmodelled.join(', ')}.`, place);
    }
    const known = other ? undefined : found;
    const details = known ? interfaceDetails(known, notes) : { name };
    return {
      number,
      type: 'system',
      options: {},
      ...details,
      down: isDown(port, known) || undefined,
    };
  });
}

export function interfaceDetails(
  { name, port, type, options, tag, trunks, place }: Interface,
  notes: Notes,
): Omit<Port, 'number'> {
  const modelled = PORT_TYPES.find((each): each is PortType => each === type);
  if (!modelled) notes.assume(`${name} is of type ${type}, and is taken as a plain port.`, place);
  if (port !== name)
    notes.assume(`${name}, of bond ${port}, is taken as a port of its own.`, place);
  return { name, type: modelled ?? 'system', options, tag, trunks };
}

/**
 * Open vSwitch cannot read the state of an internal port that was moved into a namespace, as
 * Neutron's routers' are. It calls the port down, and forwards to it all the same.
 */
function isDown({ flags, hasFeatures }: ShownPort, known: Interface | undefined): boolean {
  const isInternal = known ? known.type === 'internal' : !hasFeatures;
  return !isInternal && (flags.includes('PORT_DOWN') || flags.includes('LINK_DOWN'));
}
