import { Predictor } from '../../src/hsa/predictor.js';
import { Cabling } from '../../src/network/cabling.js';
import type { Network } from '../../src/network/network.js';
import { PORT } from '../../src/network/ports.js';
import type { Random } from '../../src/network/random.js';
import type { Arrival } from '../../src/network/trajectory.js';
import { buildFrame } from '../../src/packet/build.js';

const SWITCHES = ['a', 'b', 'c', 'd'];
const LINKS = [
  ['a:2', 'b:3'],
  ['b:2', 'c:3'],
  ['c:2', 'd:3'],
  ['d:2', 'a:3'],
  ['a:4', 'c:4'],
];

/**
 * A small meshed network, often with loops. Its rules tell so few packets apart that `everyPacket`
 * can list one of each kind, which makes the concrete evaluator an oracle for the whole space.
 */
export function randomNetworkFile(random: Random) {
  const switches = SWITCHES.map((name) => {
    const flows = Array.from({ length: 4 + random.below(5) }, (_, n) => randomRule(random, n + 1));
    return [name, { ports: [1, 2, 3, 4], flows }] as const;
  });
  return { switches: Object.fromEntries(switches), links: LINKS };
}

export function randomRule(random: Random, priority: number) {
  const length = 30 + random.below(3);
  const address = random.below(4) & (0xffffffff << (32 - length));
  const match = [
    random.pick(['udp', 'udp', 'udp,tp_dst=53']),
    `nw_dst=192.0.2.${address}/${length}`,
    ...(random.below(4) ? [] : [`in_port=${1 + random.below(4)}`]),
  ];
  const rewrite = random.pick([
    [],
    [],
    [],
    ['dec_ttl'],
    [`mod_nw_dst:192.0.2.${random.below(4)}`],
    ['mod_tp_dst:53'],
  ]);
  const outputs = Array.from(
    { length: random.pick([0, 1, 1, 1, 2, 2]) },
    () => `output:${1 + random.below(4)}`,
  );
  return `priority=${priority},${match.join()} actions=${[...rewrite, ...outputs].join() || 'drop'}`;
}

/** One packet of each kind that those rules can tell apart, at each edge port, with its prediction. */
export function everyPacket(network: Network, ports = new Cabling(network).edgePorts()) {
  const predictor = new Predictor(network);
  const frames = [0n, 1n, 2n, 3n].flatMap((host) =>
    [53n, 54n].map((tp_dst) =>
      buildFrame({
        eth_type: 0x0800n,
        nw_proto: 17n,
        nw_ttl: 64n,
        nw_dst: 0xc0000200n + host,
        tp_dst,
      }),
    ),
  );
  return ports.flatMap(({ switch: name, port }) =>
    frames.map((frame) => {
      const arrival: Arrival = { switch: name, inPort: port, frame };
      const { outcomes, loops } = predictor.predict(arrival);
      return { arrival, loops, way: outcomes[0] };
    }),
  );
}

/** The same at each switch's own port. */
export function everyLocalPacket(network: Network) {
  const ports = [...network.switches.keys()].map((name) => ({ switch: name, port: PORT.LOCAL }));
  return everyPacket(network, ports);
}
