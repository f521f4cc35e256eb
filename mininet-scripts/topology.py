"""Builds the Mininet, without a shell per node or a command per link.

Ports are tap devices, and a cable is a pair of tc redirects. Unlike a veth
pair's socket buffer, a tap's queue can be made deep and counts its drops, and
a frame has reached it by the time that the sender's write returns.
"""

import os
from typing import Any, Iterator, List, Mapping, Sequence

from mininet.link import Intf, Link
from mininet.net import Mininet
from mininet.node import Host, OVSSwitch

import namespaces
from framing import fail
from machine import batch, require

Description = Mapping[str, Any]


class Bridge(OVSSwitch):
    """A switch that only collects its ovs-vsctl commands."""

    @classmethod
    def checkSetup(cls) -> None:
        pass

    @classmethod
    def isOldOVS(cls) -> bool:
        return False

    def startShell(self, mnopts: object = None) -> None:
        pass

    @classmethod
    def batchStartup(
        cls, switches: Sequence['Bridge']
    ) -> Sequence['Bridge']:
        commands = [each for switch in switches for each in switch.setup_all()]
        # ovs-vsctl indexes the database again for each addition that
        # follows a `set`.
        commands.sort(key=lambda command: command[0] == 'set')
        # Without this, Open vSwitch removes a bottleneck's queue.
        words = ['--', '--id=@unmanaged', 'create', 'QoS', 'type=linux-noop']
        for command in commands:
            words += ['--', *command]
        require('daemon', ['ovs-vsctl', *words])
        return switches

    def setup_all(self) -> Iterator[List[str]]:
        for text in ' '.join(self.commands).split('-- '):
            if text.strip() and 'del-br' not in text:
                yield text.split()
        yield ['set', 'Bridge', self.name, *self.params['settings']]
        for port in self.intfList():
            if port is self.controlIntf:
                continue
            yield ['set', 'Interface', port.name, *port.params['interface']]
            yield ['set', 'Port', port.name, 'qos=@unmanaged',
                   *port.params['settings']]


class Machine(Host):
    """A host that is a network namespace, with no shell to hold it open."""

    @classmethod
    def checkSetup(cls) -> None:
        pass

    def startShell(self, mnopts: object = None) -> None:
        try:
            self.network = namespaces.new_network()
        except OSError as error:
            fail('capability', f'a host cannot have a namespace: {error}')

    def veth_pair(self) -> str:
        return (f'link add name {self.name} mtu 9216 type veth peer name eth0 '
                f'address {self.params["mac"]} mtu 1500 '
                f'netns /proc/{os.getpid()}/fd/{self.network}')

    def configDefault(self, **params: object) -> None:
        with namespaces.inside(self.network):
            batch('ip', self.params['lines'])


class Port(Intf):
    """An interface that Open vSwitch itself creates."""

    def config(self, **params: object) -> None:
        pass


class Cable(Link):
    """A link between two taps, or between a host's veth pair and a tap."""

    @classmethod
    def makeIntfPair(cls, *ends: object, **options: object) -> None:
        pass

    def redirects(self) -> Iterator[str]:
        for near, far in (self.intf1, self.intf2), (self.intf2, self.intf1):
            # Any queue but the tap's own could hold a frame unseen.
            yield f'qdisc replace dev {near.name} root noqueue'
            # Open vSwitch removes an `ingress` qdisc, but leaves `clsact`.
            # The shared block lets one filter cut every cable at once.
            yield f'qdisc add dev {near.name} egress_block 1 clsact'
            yield (f'filter add dev {near.name} ingress u32 match u32 0 0 '
                   f'action mirred egress redirect dev {far.name}')


def build(description: Description) -> List[Machine]:
    # Mininet's own initialisation changes settings of the whole machine.
    Mininet.inited = True
    net = Mininet(switch=Bridge, host=Machine, link=Cable, intf=Port,
                  controller=None)
    ports = {}
    for bridge in description['bridges']:
        switch = net.addSwitch(
            bridge['name'], dpid=bridge['dpid'], settings=bridge['settings'],
            datapath='user', failMode='secure', batch=True)
        for port in bridge['ports']:
            ports[port['name']] = switch, port
    for ends in description['cables']:
        (one, a), (other, b) = ports.pop(ends[0]), ports.pop(ends[1])
        net.addLink(one, other, a['number'], b['number'],
                    intfName1=a['name'], intfName2=b['name'],
                    params1=a['params'], params2=b['params'])
    for host in description['hosts']:
        switch, port = ports.pop(host['port'])
        machine = net.addHost(host['name'], mac=host['mac'], lines=host['ip'])
        net.addLink(machine, switch, 0, port['number'],
                    intfName1=host['name'], intfName2=port['name'],
                    params2=port['params'])
    if net.hosts:
        batch('ip', (machine.veth_pair() for machine in net.hosts))
    for switch, port in ports.values():
        Port(port['name'], switch, port['number'], **port['params'])
    net.start()
    batch('tc', (line for cable in net.links for line in cable.redirects()))
    batch('ip', description['ip'])
    return net.hosts
