from typing import Any, List

from mininet.link import Link
from mininet.node import Host, Node, OVSSwitch

class Mininet:
    inited: bool
    hosts: List[Any]
    links: List[Any]
    def __init__(self, **params: object) -> None: ...
    def addSwitch(self, name: str, **params: object) -> OVSSwitch: ...
    def addHost(self, name: str, **params: object) -> Host: ...
    def addLink(
        self, node1: Node, node2: Node, port1: int, port2: int,
        **params: object
    ) -> Link: ...
    def start(self) -> None: ...
