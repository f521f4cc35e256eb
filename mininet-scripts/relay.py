"""Carries OpenFlow between the orchestrator and the bridges."""

import asyncio
import fcntl
import struct
import termios
from typing import Dict, Sequence, Set

from framing import OPENFLOW, Orchestrator, fail, now_us

TIME = struct.Struct('<d')


class Relay:
    """A connection to each bridge's management socket."""

    def __init__(self, orchestrator: Orchestrator) -> None:
        self.orchestrator = orchestrator
        self.connections: Dict[int, Connection] = {}
        self.unread: Set[Connection] = set()
        self.bytes_carried = 0
        self.bridge_sockets: Sequence[str] = []

    async def carry(self, number: int, messages: bytes) -> None:
        """A bridge hangs up unless it is greeted within a second, so it is
        not called before there is something to say."""
        if number not in self.connections:
            await self.add(
                Connection(self, number), self.bridge_sockets[number])
        await self.write(number, messages).has_room.wait()

    async def add(self, connection: 'Connection', path: str) -> None:
        await asyncio.get_running_loop().create_unix_connection(
            lambda: connection, path)
        self.connections[connection.number] = connection

    def write(self, bridge: int, messages: bytes) -> 'Connection':
        connection = self.connections[bridge]
        if not connection.transport.is_closing():
            connection.transport.write(messages)
        self.unread.add(connection)
        self.bytes_carried += len(messages)
        return connection

    def all_read(self) -> bool:
        """Whether the bridges have taken everything written to them."""
        self.unread = {each for each in self.unread if each.has_unread()}
        return not self.unread


class Connection(asyncio.Protocol):
    def __init__(self, relay: Relay, number: int) -> None:
        self.relay = relay
        self.number = number
        self.has_room = asyncio.Event()
        self.has_room.set()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert isinstance(transport, asyncio.Transport)
        self.transport = transport
        transport.set_write_buffer_limits(1 << 20)

    def data_received(self, data: bytes) -> None:
        self.relay.bytes_carried += len(data)
        body = TIME.pack(now_us()) + data
        self.relay.orchestrator.send(OPENFLOW, self.number, body)

    def connection_lost(self, exc: object) -> None:
        # If the daemon has died, its watcher has more to say.
        asyncio.get_running_loop().call_later(
            1, fail, 'daemon', 'a bridge closed its OpenFlow connection')

    def pause_writing(self) -> None:
        self.has_room.clear()

    def resume_writing(self) -> None:
        self.has_room.set()

    def has_unread(self) -> bool:
        if self.transport.is_closing():
            raise ConnectionResetError
        descriptor = self.transport.get_extra_info('socket').fileno()
        queued = fcntl.ioctl(descriptor, termios.TIOCOUTQ, bytes(4))
        return any(queued) or self.transport.get_write_buffer_size() > 0


class ControlChannel(Connection):
    """A bridge's connection to a controller outside. Either may end it."""

    def connection_lost(self, exc: object) -> None:
        self.has_room.set()
        self.data_received(b'')

    def has_unread(self) -> bool:
        return not self.transport.is_closing() and super().has_unread()
