import { expectationList } from './expectations.js';
import { hostMap } from './hosts.js';
import { linkList } from './links.js';
import { described, integer, object, refined, refuse, text } from './shapes.js';
import { switchMap } from './switches.js';
import { FILE_VERSION } from './vocabulary.js';

export const fileVersion = refined(
  integer(1, 1_000_000),
  (version, node) => {
    const known = `this WedgeTail reads version ${FILE_VERSION}`;
    if (version <= FILE_VERSION) return version;
    return refuse(node, `the file is of version ${version}, but ${known}. Upgrade WedgeTail.`);
  },
  { maximum: FILE_VERSION },
);

/** The network file. Loading reads by this, and `schemas/network.schema.json` is written from it. */
export const networkFile = refined(
  object({
    version: fileVersion,
    name: text,
    switches: switchMap,
    links: described('Pairs of ports. A port in no link is an edge port.', linkList),
    hosts: described("Machines on edge ports. A host's name may stand for its port.", hostMap),
    expect: described('Claims that check proves and audit probes.', expectationList),
    $schema: text,
  }),
  ({ switches = [], ...rest }, node) =>
    switches.length > 0
      ? { ...rest, switches }
      : refuse(node, 'the network has no switch. Add one under "switches".'),
  { type: 'object', required: ['switches'] },
);
