/**
 * Three nodes with one Geneve port each, as in Kubernetes. Node N is 192.0.2.N, and its pod, behind
 * port 1, is 10.0.N.2. `nodeOf` says to which node each sends a pod's packets.
 */
export function clusterFile(nodeOf = (_from: number, pod: number) => pod) {
  const nodes = [1, 2, 3];
  const switches = nodes.map((node) => {
    const options = { key: 'flow', remote_ip: 'flow' };
    const flows = [
      `priority=9,ip,nw_dst=10.0.${node}.2 actions=output:1`,
      ...nodes
        .filter((pod) => pod !== node)
        .map(
          (pod) =>
            `priority=9,ip,in_port=1,nw_dst=10.0.${pod}.2 ` +
            `actions=set_field:7->tun_id,set_field:192.0.2.${nodeOf(node, pod)}->tun_dst,output:2`,
        ),
    ];
    const ports = { 1: {}, 2: { type: 'geneve', address: `192.0.2.${node}`, options } };
    return [`n${node}`, { ports, flows }] as const;
  });
  const expect = [
    { from: 'n1:1', packet: 'tcp,nw_src=10.0.1.2,nw_dst=10.0.3.2', connects: 'n3:1' },
  ];
  return { switches: Object.fromEntries(switches), expect };
}

/** The first node sends the third's packets to this one instead. */
export const misaddressedCluster = (node: number) =>
  clusterFile((from, pod) => (from === 1 && pod === 3 ? node : pod));
