from typing import Any, Dict, List

from mininet.link import Intf

class Node:
    name: str
    params: Dict[str, Any]

class Host(Node): ...

class OVSSwitch(Node):
    commands: List[str]
    controlIntf: Intf
    def intfList(self) -> List[Intf]: ...
