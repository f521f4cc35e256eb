"""Arranges the files that the hosts' commands see.

All of it happens in the agent's own mount namespace, and ends with that.
"""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Iterator, Optional, Tuple

from namespaces import (BIND, NO_DEV, NO_EXEC, NO_SUID, READ_ONLY, RECURSIVE,
                        mount, set_mount_flags)

SCRATCH = ('/tmp', '/var/tmp', '/run')
NETWORK_SETTINGS = '/proc/sys/net'
# A user namespace may not clear these.
KEPT_FLAGS = {'nosuid': NO_SUID, 'nodev': NO_DEV, 'noexec': NO_EXEC}


def name_hosts(table: str) -> None:
    if os.path.exists('/etc/hosts'):
        Path('/dev/shm/hosts').write_text(table)
        mount('/dev/shm/hosts', '/etc/hosts', BIND)


def open_network_settings() -> None:
    """For `sysctl net.…`. Each host sees only its own there."""
    with suppress(OSError):
        mount(NETWORK_SETTINGS, NETWORK_SETTINGS, BIND)
        set_mount_flags(NETWORK_SETTINGS, NO_SUID | NO_DEV | NO_EXEC)


def protect_machine(shared: Optional[str]) -> None:
    """Makes the machine's files read-only, but for the shared folder, and
    puts empty folders in place of those where programs keep their sockets."""
    handle = os.open(shared, os.O_PATH) if shared else None
    writable = ['/dev/shm', NETWORK_SETTINGS]
    for folder in {os.path.realpath(each) for each in SCRATCH
                   if os.path.isdir(each)}:
        mount('tmpfs', folder, NO_SUID | NO_DEV, 'tmpfs')
        writable.append(folder)
    if shared:
        os.makedirs(shared, exist_ok=True)
        mount(f'/proc/self/fd/{handle}', shared, BIND | RECURSIVE)
        writable.append(shared)
    for target, flags in list(mounts()):
        if any(f'{target}/'.startswith(f'{each}/') for each in writable):
            continue
        try:
            set_mount_flags(target, flags | READ_ONLY)
        except OSError:
            # A mount that another covers cannot be reached anyway.
            if os.path.ismount(target) and os.access(target, os.W_OK):
                raise


def mounts() -> Iterator[Tuple[str, int]]:
    for line in Path('/proc/self/mountinfo').read_bytes().splitlines():
        target, options = line.split(b' ')[4:6]
        target = re.sub(rb'\\([0-7]{3})',
                        lambda code: bytes([int(code[1], 8)]), target)
        yield os.fsdecode(target), sum(
            KEPT_FLAGS.get(option, 0)
            for option in options.decode().split(','))
