"""Prints how long stock Mininet takes to start the graph on standard input,
with a host on each switch. Given rules, it also pings between all hosts."""

import json
import subprocess
import sys
import time
from importlib import import_module

# The project's stubs describe only what the agent uses.
Mininet = import_module('mininet.net').Mininet
OVSSwitch = import_module('mininet.node').OVSSwitch

graph = json.load(sys.stdin)
# Mininet's own initialisation changes settings of the whole machine.
Mininet.inited = True
start = time.monotonic()
net = Mininet(switch=OVSSwitch, controller=None, autoSetMacs=True)
switches = [
    net.addSwitch(f's{n + 1}', datapath='user', failMode='secure', batch=True)
    for n in range(graph['switches'])]
for n, switch in enumerate(switches):
    net.addLink(net.addHost(f'h{n + 1}'), switch)
for a, b in graph['links']:
    net.addLink(switches[a], switches[b])
net.start()
seconds = time.monotonic() - start

if 'rules' in graph:
    # Untimed, to its advantage: its rules, and static ARP entries, without
    # which the hosts could fill the machine's own table of neighbours.
    for switch, rules in zip(switches, graph['rules']):
        subprocess.run(
            ['ovs-ofctl', '--bundle', 'add-flows', switch.name, '-'],
            input='\n'.join(rules), text=True, check=True)
    for host in net.hosts:
        entries = ''.join(
            f'neigh add {other.IP()} lladdr {other.MAC()} dev {host.intf()}\n'
            for other in net.hosts if other is not host)
        subprocess.run(
            ['mnexec', '-a', str(host.pid), 'ip', '-batch', '-'],
            input=entries, text=True, check=True)
    start = time.monotonic()
    if net.pingAll(timeout='5') > 0:
        sys.exit('Stock Mininet lost pings.')
    seconds += time.monotonic() - start
print(seconds)
