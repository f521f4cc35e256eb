from typing import Any, List

from mininet.link import Link
from mininet.node import OVSSwitch

class Mininet:
    inited: bool
    links: List[Any]
    def __init__(self, **params: object) -> None: ...
    def addSwitch(self, name: str, **params: object) -> OVSSwitch: ...
    def addLink(
        self, node1: OVSSwitch, node2: OVSSwitch, port1: int, port2: int,
        **params: object
    ) -> Link: ...
    def start(self) -> None: ...
