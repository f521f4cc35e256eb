"""Runs the user's commands on hosts."""

import asyncio
import base64
import fcntl
import os
import signal
import socket
import struct
import subprocess
import termios
from contextlib import suppress
from typing import Any, Dict, Mapping, Optional, Sequence, Set

import namespaces

CHUNK_BYTES = 1 << 16
# What a pipe can hold. More than that comes from a process left behind.
MAX_BYTES_AFTER_EXIT = 1 << 20
# chown, dac_override, fowner, fsetid, kill, setgid, setuid, net_bind_service,
# net_broadcast, net_admin, net_raw, sys_chroot. None leads out of a host.
KEPT_CAPABILITIES = {0, 1, 3, 4, 5, 6, 7, 10, 11, 12, 13, 18}


class Commands:
    """As the first process of its namespace, the agent also reaps those that
    commands leave behind."""

    def __init__(self) -> None:
        self.by_number: Dict[int, Command] = {}
        self.by_pid: Dict[int, Command] = {}
        asyncio.get_running_loop().add_signal_handler(
            signal.SIGCHLD, self.reap)

    def start(self, network: int, order: Mapping[str, Any]) -> None:
        command = Command(network, order)
        self.by_number[order['number']] = command
        self.by_pid[command.process.pid] = command

    def reap(self) -> None:
        with suppress(ChildProcessError):
            while True:
                ended = os.waitid(
                    os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
                if not ended:
                    return
                if is_agents_own(ended.si_pid):
                    # Whoever started it is about to reap it.
                    asyncio.get_running_loop().call_later(0.01, self.reap)
                    return
                command = self.by_pid.pop(ended.si_pid, None)
                if command:
                    command.note_exit()
                else:
                    os.waitpid(ended.si_pid, 0)


def is_agents_own(pid: int) -> bool:
    """Each command has a session of its own."""
    try:
        return os.getsid(pid) == os.getsid(0)
    except ProcessLookupError:
        return True


class Command:
    """It is read and written on request, so a slow reader holds it up."""

    def __init__(self, network: int, order: Mapping[str, Any]) -> None:
        self.loop = asyncio.get_running_loop()
        self.status: Optional[int] = None
        self.waiters: Set['asyncio.Future[None]'] = set()
        self.allowance = MAX_BYTES_AFTER_EXIT
        self.input: Optional[int] = None
        self.has_terminal = 'terminal' in order
        if self.has_terminal:
            master, slave = os.openpty()
            theirs = [slave] * 3
            self.input, self.outputs = os.dup(master), {'stdout': master}
            self.resize(order['terminal'])
        else:
            stdin, stdout, stderr = os.pipe(), os.pipe(), os.pipe()
            theirs = [stdin[0], stdout[1], stderr[1]]
            self.input = stdin[1]
            self.outputs = {'stdout': stdout[0], 'stderr': stderr[0]}
        for descriptor in self.input, *self.outputs.values():
            os.set_blocking(descriptor, False)
        try:
            self.process = subprocess.Popen(
                order['command'], cwd=order['folder'],
                env={'PATH': os.environ['PATH'], **order['environment']},
                stdin=theirs[0], stdout=theirs[1], stderr=theirs[2],
                start_new_session=True,
                preexec_fn=lambda: self.become_host(network, order['name']))
        except Exception:
            self.release()
            raise
        finally:
            for descriptor in set(theirs):
                os.close(descriptor)

    def become_host(self, network: int, name: str) -> None:
        """Runs in the child."""
        namespaces.enter(network)
        namespaces.unshare(namespaces.NEW_NAMES | namespaces.NEW_MOUNTS)
        socket.sethostname(name)
        with suppress(OSError):
            namespaces.mount('sysfs', '/sys', namespaces.READ_ONLY, 'sysfs')
        if self.has_terminal:
            fcntl.ioctl(0, termios.TIOCSCTTY, 0)
        for capability in set(range(64)) - KEPT_CAPABILITIES:
            namespaces.drop_capability(capability)

    async def read(self) -> Dict[str, object]:
        """Its next output or, after the last, its exit status."""
        while True:
            chunks: Dict[str, object] = {}
            for name, descriptor in list(self.outputs.items()):
                chunk = read_now(descriptor)
                if chunk is None:
                    os.close(self.outputs.pop(name))
                elif chunk and self.allowance > 0:
                    chunks[name] = base64.b64encode(chunk).decode()
                    if self.status is not None:
                        self.allowance -= len(chunk)
            if chunks:
                return chunks
            if self.status is not None:
                self.release()
                return {'status': self.status}
            await self.wait(readable=list(self.outputs.values()))

    async def write(self, data: bytes) -> None:
        """What it no longer reads is dropped."""
        while data and self.input is not None and self.status is None:
            try:
                data = data[os.write(self.input, data):]
            except BlockingIOError:
                await self.wait(writable=self.input)
            except OSError:
                return

    def close_input(self) -> None:
        if self.input is not None:
            self.loop.remove_writer(self.input)
            os.close(self.input)
            self.input = None

    def resize(self, size: Mapping[str, int]) -> None:
        if self.has_terminal and self.input is not None:
            fcntl.ioctl(self.input, termios.TIOCSWINSZ, struct.pack(
                'HHHH', size['rows'], size['columns'], 0, 0))

    def kill(self, name: str) -> None:
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.Signals[name])

    def note_exit(self) -> None:
        code = self.process.wait()
        self.status = 128 - code if code < 0 else code
        for waiter in self.waiters:
            wake(waiter)

    async def wait(
        self, readable: Sequence[int] = (), writable: Optional[int] = None
    ) -> None:
        """For one of those descriptors, or for the exit."""
        waiter = self.loop.create_future()
        self.waiters.add(waiter)
        for descriptor in readable:
            self.loop.add_reader(descriptor, wake, waiter)
        if writable is not None:
            self.loop.add_writer(writable, wake, waiter)
        await waiter
        self.waiters.remove(waiter)
        for descriptor in readable:
            self.loop.remove_reader(descriptor)
        if writable is not None and self.input is not None:
            self.loop.remove_writer(writable)

    def release(self) -> None:
        """A server that it left running may go on writing, to nobody."""
        def discard(descriptor: int) -> None:
            if read_now(descriptor) is None:
                self.loop.remove_reader(descriptor)
                os.close(descriptor)

        self.close_input()
        for descriptor in self.outputs.values():
            self.loop.add_reader(descriptor, discard, descriptor)
        self.outputs = {}


def wake(waiter: 'asyncio.Future[None]') -> None:
    if not waiter.done():
        waiter.set_result(None)


def read_now(descriptor: int) -> Optional[bytes]:
    """None at the end, which a terminal reports as an error."""
    try:
        return os.read(descriptor, CHUNK_BYTES) or None
    except BlockingIOError:
        return b''
    except OSError:
        return None
