"""Prints how long stock Mininet takes to start the graph on standard input,
with a host on each switch."""

import json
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
net = Mininet(switch=OVSSwitch, controller=None)
switches = [
    net.addSwitch(f's{n + 1}', datapath='user', failMode='secure', batch=True)
    for n in range(graph['switches'])]
for n, switch in enumerate(switches):
    net.addLink(net.addHost(f'h{n + 1}'), switch)
for a, b in graph['links']:
    net.addLink(switches[a], switches[b])
net.start()
print(time.monotonic() - start)
