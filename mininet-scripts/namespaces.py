"""System calls that Python lacks before 3.12, or altogether."""

import ctypes
import os
from contextlib import contextmanager
from typing import Iterator, Optional

NEW_MOUNTS, NEW_NAMES, NEW_NETWORK = 0x20000, 0x4000000, 0x40000000
READ_ONLY, NO_SUID, NO_DEV, NO_EXEC = 1, 2, 4, 8
REMOUNT, BIND, RECURSIVE, PRIVATE = 32, 4096, 16384, 1 << 18
PR_CAPBSET_DROP = 24
OWN_NETWORK = '/proc/thread-self/ns/net'

libc = ctypes.CDLL(None, use_errno=True)
HOME = os.open(OWN_NETWORK, os.O_RDONLY)


def check(result: int, path: Optional[str] = None) -> None:
    if result < 0:
        number = ctypes.get_errno()
        raise OSError(number, os.strerror(number), path)


def unshare(flags: int) -> None:
    check(libc.unshare(flags))


def new_network() -> int:
    """A network namespace, which lasts as long as the descriptor."""
    unshare(NEW_NETWORK)
    try:
        return os.open(OWN_NETWORK, os.O_RDONLY)
    finally:
        enter(HOME)


def enter(network: int) -> None:
    check(libc.setns(network, NEW_NETWORK))


@contextmanager
def inside(network: int) -> Iterator[None]:
    """This thread's new sockets and processes belong to that namespace."""
    enter(network)
    try:
        yield
    finally:
        enter(HOME)


def mount(
    source: str, target: str, flags: int = 0, kind: Optional[str] = None
) -> None:
    result = libc.mount(os.fsencode(source), os.fsencode(target),
                        kind and kind.encode(), ctypes.c_ulong(flags), None)
    check(result, target)


def own_mounts() -> None:
    """From now on, no other process sees what this thread mounts."""
    unshare(NEW_MOUNTS)
    mount('none', '/', PRIVATE | RECURSIVE)


def set_mount_flags(target: str, flags: int) -> None:
    """Changes one mount in this namespace, and not its file system."""
    mount('none', target, REMOUNT | BIND | flags)


def drop_capability(number: int) -> None:
    """No program started from now on can have it. It need not exist."""
    libc.prctl(PR_CAPBSET_DROP, ctypes.c_ulong(number), 0, 0, 0)
