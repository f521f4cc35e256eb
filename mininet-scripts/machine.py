"""The programs and kernel features that a shadow needs."""

import os
import resource
import shutil
import socket
import subprocess
from pathlib import Path
from typing import Iterable, Sequence

from framing import fail

CAP_NET_ADMIN = 12
CAP_NET_RAW = 13
MAX_OPEN_FILES = 65536
OVS_PROGRAMS = (
    'ovs-vswitchd', 'ovsdb-server', 'ovsdb-tool', 'ovs-vsctl', 'ovs-ofctl')


def prepare() -> None:
    """Names what is missing before anything starts."""
    os.environ['PATH'] += ':/usr/local/sbin:/usr/sbin:/sbin'
    for cause, programs in ('ovs', OVS_PROGRAMS), ('iproute', ('ip', 'tc')):
        for program in programs:
            if not shutil.which(program):
                fail(cause, f'{program} was not found')
    check_capabilities()
    try:
        os.close(os.open('/dev/net/tun', os.O_RDWR))
    except OSError as error:
        fail('tun', f'/dev/net/tun cannot be opened: {error.strerror}')
    turn_ipv6_off()
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    most = min(most, MAX_OPEN_FILES)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))


def check_capabilities() -> None:
    status = Path('/proc/self/status').read_text()
    held = int(status.split('CapEff:')[1].split()[0], 16)
    for name, bit in ('NET_ADMIN', CAP_NET_ADMIN), ('NET_RAW', CAP_NET_RAW):
        if not held >> bit & 1:
            fail('capability', f'CAP_{name} is missing')


def turn_ipv6_off() -> None:
    """Or the kernel would send neighbour discovery on every port."""
    setting = Path('/proc/sys/net/ipv6/conf/default/disable_ipv6')
    if setting.exists() and setting.read_text().strip() != '1':
        try:
            setting.write_text('1')
        except OSError as error:
            fail('ipv6', f'IPv6 cannot be turned off: {error.strerror}')


def run(
    command: Sequence[str], text: str = ''
) -> 'subprocess.CompletedProcess[str]':
    return subprocess.run(
        command, input=text, capture_output=True, errors='replace')


def require(cause: str, command: Sequence[str], text: str = '') -> str:
    """Runs a command without which there is no shadow."""
    result = run(command, text)
    if result.returncode:
        fail(cause, f'{command[0]} failed: {result.stderr[-1000:]}')
    return result.stdout


def batch(program: str, lines: Iterable[str]) -> None:
    """Runs many commands of ip or tc in one process."""
    text = ''.join(f'{line}\n' for line in lines)
    require(program, [program, '-batch', '-'], text)


def packet_socket() -> socket.socket:
    """One that receives nothing until it is bound."""
    return socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)


def frames_dropped_by_interfaces() -> int:
    """Frames that found the queue into a switch's port full."""
    rows = Path('/proc/net/dev').read_text().splitlines()[2:]
    return sum(int(row.split(':')[1].split()[11]) for row in rows)
