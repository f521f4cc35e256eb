from typing import Any, Dict, List

from mininet.link import Intf

class OVSSwitch:
    name: str
    commands: List[str]
    controlIntf: Intf
    params: Dict[str, Any]
    def intfList(self) -> List[Intf]: ...
