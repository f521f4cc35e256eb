# A small campus. Staff and guests share one uplink, each on a VLAN of their own, and a firewall
# stands before the servers. Every address is one that is set aside for documentation.
#
#   staff  192.0.2.0/24 ───┐                                      ┌── web       203.0.113.10
#                        access ── core ── firewall ── servers ───┤
#   guests 198.51.100.0/24 ┘        │                             └── database  203.0.113.20
#                                gateway ── the internet
version: 1
name: campus

# Only "serve" needs each dpid: ovs-vsctl set bridge access other-config:datapath-id=0000000000000001
switches:
  access:
    dpid: '0000000000000001'
    ports: { 1: staff, 2: guests, 3: to-core }
    flows: flows/access.flows
  core:
    dpid: '0000000000000002'
    ports: { 1: to-access, 2: to-firewall, 3: to-gateway }
    flows: flows/core.flows
  firewall:
    dpid: '0000000000000003'
    ports: { 1: to-core, 2: to-servers }
    flows: flows/firewall.flows
  servers:
    dpid: '0000000000000004'
    ports: { 1: to-firewall, 2: web, 3: database }
    flows: flows/servers.flows
  gateway:
    dpid: '0000000000000005'
    ports: { 1: to-core, 2: internet }
    flows: flows/gateway.flows

links:
  - ['access:3', 'core:1']
  - ['core:2', 'firewall:1']
  - ['firewall:2', 'servers:1']
  - ['core:3', 'gateway:1']

expect:
  - name: Staff reach the database
    from: 'access:1'
    packet: tcp,vlan_tci=0,nw_src=192.0.2.0/24,nw_dst=203.0.113.20,tp_dst=5432
    reaches: 'servers:3'
  - name: Guests and the internet never reach the database
    from: ['access:2', 'gateway:2']
    never_reaches: 'servers:3'
  - name: Guests reach the web site only through the firewall
    from: 'access:2'
    packet: tcp,vlan_tci=0,nw_src=198.51.100.0/24,nw_dst=203.0.113.80,tp_dst=443
    passes_through: firewall
