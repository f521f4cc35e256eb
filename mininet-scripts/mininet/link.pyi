from typing import Any, Dict

class Intf:
    name: str
    params: Dict[str, Any]
    def __init__(
        self, name: str, node: object, port: int, **params: object
    ) -> None: ...

class Link:
    intf1: Intf
    intf2: Intf
