import { buildFrame } from '../../src/packet/build.js';

// For the hosts of hosts-network.ts.

/** UDP from h1 to h2, each frame of another connection. */
export function connections(count: number, first = 0) {
  return Array.from({ length: count }, (_, n) =>
    buildFrame({
      eth_src: 1n,
      eth_dst: 2n,
      eth_type: 0x800n,
      nw_src: 0x0a000001n,
      nw_dst: 0x0a0000fen,
      nw_proto: 17n,
      nw_ttl: 64n,
      tp_src: BigInt(1024 + first + n),
      tp_dst: 9n,
    }),
  );
}

/** A gratuitous ARP request in which h3 claims an address. */
export function claim(ip: bigint) {
  return buildFrame({
    eth_src: 3n,
    eth_dst: 0xffffffffffffn,
    eth_type: 0x806n,
    arp_op: 1n,
    arp_sha: 3n,
    arp_spa: ip,
    arp_tpa: ip,
  });
}
