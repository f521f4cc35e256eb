/** A small file of each format, written for these tests. */
export const SAMPLES = {
  graphml: `<?xml version="1.0" encoding="utf-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key attr.name="label" for="node" id="d0"/>
  <graph edgedefault="undirected">
    <node id="0"><data key="d0">Tromsø</data></node>
    <node id="1"><data key="d0">São Paulo</data></node>
    <edge source="0" target="1"/>
  </graph>
</graphml>
`,
  gml: `graph [
  node [ id 0 label "Troms&#248;" ]
  node [ id 1 label "S&atilde;o Paulo" ]
  edge [ source 0 target 1 ]
]
`,
  sndlib: `?SNDlib native format; type: network; version: 1.0
NODES (
  A ( 1.0 2.0 )
  B
)
LINKS (
  L1 ( A B ) 0.00 0.00 ( 40.00 3.00 )
)
ADMISSIBLE_PATHS (
  D1 (
    P_0 ( L1 )
  )
)
`,
  sndlibXml: `<network xmlns="http://sndlib.zib.de/network"><networkStructure>
<nodes><node id="A"/><node id="B"/></nodes>
<links><link id="L1"><source>A</source><target>B</target></link></links>
</networkStructure></network>
`,
  weights: 'Oslo,+Norway1 Bergen2 2.5\nBergen2 Oslo,+Norway1 3\n',
  cch: `1 @Oslo + bb\t(1) &1 -> <2> {-7}  =a.example.net r0
2 @Bergen  \t(1) -> <1>  =b.example.net! r1
-7 =192.0.2.1 r1
`,
  mininet: `mininet> net
h1 h1-eth0:s1-eth1
s1 lo:  s1-eth1:h1-eth0 s1-eth3:s2-eth2
s2 lo:  s2-eth2:s1-eth3 s2-eth4: 
c0
mininet>
`,
  miniedit: `{"hosts": [{"number": "1", "opts": {"hostname": "h1"}}],
 "switches": [
  {"number": "1", "opts": {"hostname": "s1", "externalInterfaces": ["eth7"]}},
  {"number": "2", "opts": {"hostname": "s2", "dpid": "ab"}},
  {"number": "3", "opts": {"hostname": "r3", "switchType": "LegacyRouter"}}],
 "links": [{"src": "h1", "dest": "s1"}, {"src": "s2", "dest": "s1"}, {"src": "s2", "dest": "r3"}]}
`,
  faucet: `dps:
  left:
    dp_id: 0xffffffffffffff01
    interface_ranges:
      port5-port6: {native_vlan: office}
    interfaces:
      1: {enabled: False}
      2:
        stack: {dp: right, port: uplink}
  right:
    dp_id: 17
    interfaces:
      uplink:
        number: 9
`,
  floodlight: `[{"src-switch": "00:00:00:00:00:00:00:01", "src-port": 2.0,
  "dst-switch": "00:00:00:00:00:00:00:0a", "dst-port": {"portNumber": 3}, "type": "internal"},
 {"src-switch": "00:00:00:00:00:00:00:01", "src-port": 4,
  "dst-switch": "00:00:00:00:00:00:00:0a", "dst-port": 4, "type": "external"}]
`,
  onos: `{"links": [
 {"src": {"device": "of:0000000000000001", "port": "2"},
  "dst": {"device": "of:0000000000000002", "port": "[up](3)"}, "state": "ACTIVE"},
 {"src": {"device": "of:0000000000000001", "port": "4"},
  "dst": {"device": "of:0000000000000002", "port": "4"}, "state": "INACTIVE"}]}
`,
  opendaylight: `{"network-topology:network-topology": {"topology": [{"topology-id": "flow:1",
 "node": [{"node-id": "host:02:00:00:00:00:01"},
  {"node-id": "openflow:10", "termination-point": [{"tp-id": "openflow:10:LOCAL"}]}],
 "link": [
  {"source": {"source-node": "openflow:10", "source-tp": "openflow:10:2"},
   "destination": {"dest-node": "openflow:2", "dest-tp": "openflow:2:1"}},
  {"source": {"source-node": "host:02:00:00:00:00:01", "source-tp": "host:02:00:00:00:00:01"},
   "destination": {"dest-node": "openflow:10", "dest-tp": "openflow:10:1"}}]}]}}
`,
  opendaylightXml: `<topology xmlns="urn:TBD:params:xml:ns:yang:network-topology">
<topology-id>flow:1</topology-id>
<link><source><source-node>openflow:1</source-node><source-tp>openflow:1:2</source-tp></source>
<destination><dest-node>openflow:2</dest-node><dest-tp>openflow:2:1</dest-tp></destination></link>
</topology>
`,
  ryu: `[{"src": {"dpid": "0000000000000001", "port_no": "00000010", "name": "s1-eth16"},
  "dst": {"dpid": "0000000000000010", "port_no": "0000000a", "name": "s16-eth10"}}]
`,
};

/** `ovs-ofctl show` for ports given as `NUMBER(NAME)`; one that ends in `!` is down. */
export function ofctlShow(bridge: string, dpid: number, ...ports: string[]) {
  const entry = (port: string) =>
    ` ${port.replace('!', '')}: addr:02:00:00:00:00:01\n` +
    `     config:     ${port.endsWith('!') ? 'PORT_DOWN' : '0'}\n     state:      0\n` +
    '     speed: 0 Mbps now, 0 Mbps max\n';
  return `OFPT_FEATURES_REPLY (OF1.3) (xid=0x2): dpid:${dpid.toString(16).padStart(16, '0')}
n_tables:254, n_buffers:0
OFPST_PORT_DESC reply (OF1.3) (xid=0x3):
${[...ports, `LOCAL(${bridge})`].map(entry).join('')}OFPT_GET_CONFIG_REPLY (OF1.3) (xid=0x5): frags=normal miss_send_len=0
`;
}

/** `ovs-vsctl show` for bridges whose interfaces each have the given lines. */
export function vsctlShow(bridges: Record<string, Record<string, string[]>>) {
  const port = ([name, lines]: [string, string[]]) =>
    `        Port "${name}"\n            Interface "${name}"\n` +
    lines.map((line) => `                ${line}\n`).join('');
  return Object.entries(bridges)
    .map(([name, ports]) => `    Bridge ${name}\n${Object.entries(ports).map(port).join('')}`)
    .join('');
}

export function flowDump(...rules: string[]) {
  const lines = rules.map((rule) => ` cookie=0x0, duration=1.5s, table=0, n_packets=0, ${rule}\n`);
  return `OFPST_FLOW reply (OF1.3) (xid=0x2):\n${lines.join('')}`;
}
