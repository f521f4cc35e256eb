"""Builds the Mininet, without a shell per node or a command per link.

Ports are tap devices, and a cable is a pair of tc redirects. Unlike a veth
pair's socket buffer, a tap's queue can be made deep and counts its drops, and
a frame has reached it by the time that the sender's write returns.
"""

from typing import Any, Iterator, List, Mapping, Sequence

from mininet.link import Intf, Link
from mininet.net import Mininet
from mininet.node import OVSSwitch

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


class Port(Intf):
    """An interface that Open vSwitch itself creates."""

    def config(self, **params: object) -> None:
        pass


class Cable(Link):
    """A link between two taps."""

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


def build(description: Description) -> None:
    # Mininet's own initialisation changes settings of the whole machine.
    Mininet.inited = True
    net = Mininet(switch=Bridge, link=Cable, intf=Port, controller=None)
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
    for switch, port in ports.values():
        Port(port['name'], switch, port['number'], **port['params'])
    net.start()
    batch('tc', (line for cable in net.links for line in cable.redirects()))
    batch('ip', description['ip'])
