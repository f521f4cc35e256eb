"""Runs a user's Mininet script, and tells what network it would build.

Nothing is built: `Mininet` is replaced by a class that only takes notes.
"""

import ctypes
import importlib
import inspect
import json
import os
import re
import signal
import sys
import traceback
from typing import Any, Callable, Dict, List, Optional

NOBODY = 65534
CLONE_NEWNS, MS_REC, MS_PRIVATE = 0x20000, 0x4000, 0x40000
MOUNT_SETATTR, AT_FDCWD, AT_RECURSIVE, READ_ONLY = 442, -100, 0x8000, 1
PR_CAPBSET_DROP, PR_SET_NO_NEW_PRIVS = 24, 38
CAPABILITY_VERSION_3 = 0x20080522

Params = Dict[str, Any]


class Described(BaseException):
    """Ends the script once it hands over to its user."""


class Refusal(Exception):
    """The script gives no network, for a reason that its user can mend."""


def ignore(*args: object, **params: object) -> str:
    return ''


class Interface:
    def __init__(self, node: 'Node', port: int, name: Optional[str]) -> None:
        self.node, self.port = node, port
        self.name = name or f'{node.name}-eth{port}'
        self.ip: Optional[str] = None
        self.mac: Optional[str] = None

    def __str__(self) -> str:
        return self.name

    def __getattr__(self, name: str) -> Callable[..., str]:
        return ignore

    def setIP(self, ipstr: str, prefixLen: int = 8) -> None:
        self.ip = ipstr if '/' in ipstr else f'{ipstr}/{prefixLen}'

    def setMAC(self, macstr: str) -> None:
        self.mac = macstr


class Node:
    def __init__(self, name: str, first_port: int, params: Params) -> None:
        self.name, self.first_port, self.params = name, first_port, params
        self.intfs: Dict[int, Interface] = {}
        self.gateway: Optional[str] = None
        self.setDefaultRoute(params.get('defaultRoute'))

    def __str__(self) -> str:
        return self.name

    def __getattr__(self, name: str) -> Callable[..., str]:
        return ignore

    def plug(self, port: Optional[int], name: Optional[str]) -> Interface:
        if port is None:
            port = max(self.intfs, default=self.first_port - 1) + 1
        self.intfs[port] = Interface(self, port, name)
        return self.intfs[port]

    def intf(self, intf: object = None) -> Interface:
        named = [each for each in self.intfList() if str(intf) == each.name]
        return (named or self.intfList() or [Interface(self, 0, None)])[0]

    defaultIntf = intf

    def intfList(self) -> List[Interface]:
        return [self.intfs[port] for port in sorted(self.intfs)]

    def setIP(self, ip: str, prefixLen: int = 8, intf: object = None) -> None:
        self.intf(intf).setIP(ip, prefixLen)

    def setMAC(self, mac: str, intf: object = None) -> None:
        self.intf(intf).setMAC(mac)

    def setDefaultRoute(self, intf: object = None) -> None:
        via = re.search(r'via (\S+)', str(intf))
        self.gateway = via.group(1) if via else None


class Link:
    def __init__(self, intf1: Interface, intf2: Interface) -> None:
        self.intf1, self.intf2 = intf1, intf2


class Net:
    """Numbers ports and addresses as Mininet does."""

    made: List['Net'] = []

    def __init__(self, topo: Any = None, *args: object, **params: Any) -> None:
        self.made.append(self)
        self.topo, self.params = topo, params
        self.hosts: List[Node] = []
        self.switches: List[Node] = []
        self.controllers: List[Node] = []
        self.links: List[Link] = []
        self.nameToNode: Dict[str, Node] = {}
        self.built = False
        if topo is not None and params.get('build', True):
            self.build()

    def __getattr__(self, name: str) -> Callable[..., str]:
        return ignore

    def __getitem__(self, name: str) -> Node:
        return self.nameToNode[name]

    def get(self, *names: str) -> object:
        nodes = [self[name] for name in names]
        return nodes[0] if len(nodes) == 1 else nodes

    getNodeByName = get

    def add(self, nodes: List[Node], node: Node) -> Node:
        nodes.append(node)
        self.nameToNode[node.name] = node
        return node

    def addHost(self, name: str, cls: object = None, **params: Any) -> Node:
        util = importlib.import_module('mininet.util')
        base, length = util.netParse(self.params.get('ipBase', '10.0.0.0/8'))
        first = base & (0xffffffff >> length) or 1
        number = first + len(self.hosts)
        usual = {'ip': f'{util.ipAdd(number, length, base)}/{length}'}
        if self.params.get('autoSetMacs'):
            usual['mac'] = util.macColonHex(number)
        return self.add(self.hosts, Node(name, 0, {**usual, **params}))

    addDocker = addHost

    def addSwitch(self, name: str, cls: object = None, **params: Any) -> Node:
        return self.add(self.switches, Node(name, 1, params))

    def addController(
        self, name: object = 'c0', *args: object, **params: Any
    ) -> Node:
        return self.add(self.controllers, Node(str(name), 0, params))

    def addNAT(
        self, name: str = 'nat0', connect: Any = True, **params: Any
    ) -> Node:
        nat = self.addHost(name, **params)
        if connect:
            self.addLink(nat, self.switches[0] if connect is True else connect)
        return nat

    def addLink(
        self, node1: object, node2: object, port1: Optional[int] = None,
        port2: Optional[int] = None, cls: object = None, **params: Any
    ) -> Link:
        ends = []
        for side, node, port in ((1, node1, port1), (2, node2, port2)):
            end = self[str(node)].plug(port, params.get(f'intfName{side}'))
            end.ip = (params.get(f'params{side}') or {}).get('ip')
            end.mac = params.get(f'addr{side}')
            ends.append(end)
        self.links.append(Link(*ends))
        return self.links[-1]

    def build(self) -> None:
        if self.built:
            return
        self.built = True
        if self.topo is not None:
            for name in self.topo.hosts():
                self.addHost(name, **self.topo.nodeInfo(name))
            for name in self.topo.switches():
                self.addSwitch(name, **self.topo.nodeInfo(name))
            for _, _, params in self.topo.links(sort=True, withInfo=True):
                self.addLink(**params)
        for host in self.hosts:
            if host.params.get('ip'):
                host.setIP(host.params['ip'])
            if host.params.get('mac'):
                host.setMAC(host.params['mac'])

    start = build

    def stop(self, *args: object, **params: object) -> None:
        raise Described()

    interact = stop


def describe(net: Net) -> Params:
    net.build()

    def dpid_of(switch: Node) -> Optional[str]:
        number = re.search(r'\d+', switch.name)
        usual = f'{int(number.group()):x}' if number else None
        return str(switch.params.get('dpid') or usual or '') or None

    def end_of(end: Interface) -> Params:
        return {'node': end.node.name, 'port': end.port, 'name': end.name,
                'ip': end.ip, 'mac': end.mac}

    return {
        'switches': [{'name': s.name, 'dpid': dpid_of(s)}
                     for s in net.switches],
        'hosts': [{'name': h.name, 'gateway': h.gateway} for h in net.hosts],
        'links': [[end_of(link.intf1), end_of(link.intf2)]
                  for link in net.links],
    }


def replace_mininet() -> None:
    def hand_over(*args: object, **params: object) -> None:
        raise Described()

    for module, name, stand_in in (
        ('net', 'Mininet', Net), ('cli', 'CLI', hand_over),
        ('clean', 'cleanup', ignore), ('util', 'ensureRoot', ignore),
        ('util', 'dumpNodeConnections', ignore),
        ('node', 'RemoteController', ignore),
    ):
        setattr(importlib.import_module(f'mininet.{module}'), name, stand_in)


def run(source: str, file: str, choice: Optional[str]) -> Net:
    """The network that the script makes, or else the topology it defines."""
    names: Params = {'__name__': 'topology' if choice else '__main__'}
    sys.argv = [file]
    try:
        exec(compile(source, file, 'exec'), names)
    except Described:
        pass
    except SystemExit as ending:
        if ending.code and not Net.made:
            raise Refusal(f'the script ends with {ending.code!r}.')
    if Net.made and not choice:
        return Net.made[0]
    topo = importlib.import_module('mininet.topo').Topo
    makers = names.get('topos') or {
        name: value for name, value in names.items()
        if inspect.isclass(value) and issubclass(value, topo)
        and value.__module__ == names['__name__']
    }
    util = importlib.import_module('mininet.util')
    name, args, params = util.splitArgs(choice or next(iter(makers), ''))
    if not makers:
        raise Refusal('the script makes no Mininet and defines no Topo.')
    if name not in makers or (len(makers) > 1 and not choice):
        raise Refusal(f'choose a topology with --topo: {", ".join(makers)}.')
    return Net(makers[name](*args, **params))


def confine() -> None:
    """The namespaces hide the network; this hides sockets and guards files."""
    libc = ctypes.CDLL(None)
    if (libc.unshare(CLONE_NEWNS) == 0
            and libc.mount(None, b'/', None, MS_REC | MS_PRIVATE, None) == 0):
        flags = (ctypes.c_uint64 * 4)(READ_ONLY, 0, 0, 0)
        libc.syscall(MOUNT_SETATTR, AT_FDCWD, b'/', AT_RECURSIVE, flags, 32)
        for folder in (b'/run', b'/tmp', b'/var/tmp', b'/home', b'/root'):
            libc.mount(b'tmpfs', folder, b'tmpfs', 0, b'size=16m')
    os.chdir('/tmp')
    os.environ.clear()
    libc.prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0)
    for capability in range(64):
        libc.prctl(PR_CAPBSET_DROP, capability, 0, 0, 0)
    try:
        os.setgroups([])
        os.setgid(NOBODY)
        os.setuid(NOBODY)
    except OSError:
        # A user namespace has one user. Without capabilities it is harmless.
        header = (ctypes.c_uint32 * 2)(CAPABILITY_VERSION_3, 0)
        if libc.capset(header, (ctypes.c_uint32 * 6)()) != 0:
            raise


def leave_a_supervisor() -> None:
    """Goes on in a child. The parent ends the namespace with its input."""
    signal.signal(signal.SIGCHLD, lambda *_: os._exit(0))
    if os.fork() != 0:
        sys.stdin.buffer.read()
        os._exit(0)
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)


def main() -> None:
    order = json.loads(sys.stdin.buffer.readline())
    leave_a_supervisor()
    reply = os.fdopen(os.dup(1), 'w')
    os.dup2(2, 1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    sys.stdin = open(os.devnull)
    replace_mininet()
    confine()
    try:
        net = run(order['source'], order['file'], order.get('topo'))
        result = json.dumps({'lab': describe(net)})
    except Refusal as refusal:
        result = json.dumps({'error': str(refusal)})
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f.lineno for f in frames if f.filename == order['file']]
        line = lines[-1] if lines else getattr(error, 'lineno', None)
        cause = f'the script fails: {type(error).__name__}: {error}'
        result = json.dumps({'error': cause, 'line': line})
    print(result, file=reply, flush=True)
    os._exit(0)


if __name__ == '__main__':
    main()
