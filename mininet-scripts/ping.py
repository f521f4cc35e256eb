"""Pings from many hosts at once, through each host's own IP stack."""

import asyncio
import errno
import socket
import struct
import time
from contextlib import suppress
from typing import Dict, Iterator, List, Sequence, Tuple, Union

from namespaces import inside

RESEND_SECONDS = 0.25
ECHO = struct.Struct('!BBHHH')  # type, code, checksum, identifier, sequence
# The protocol, and the types of request and reply.
ICMP = {socket.AF_INET: (1, 8, 0), socket.AF_INET6: (58, 128, 129)}
TAIL = struct.Struct('!dI')  # when it was sent, and which ping it is

NETLINK = struct.Struct('=IHHII')  # length, type, flags, sequence, port
RTM_NEWNEIGH, RTM_DELNEIGH, RTM_GETNEIGH = 28, 29, 30
REQUEST, DUMP = 1, 0x300
STATE_AT = NETLINK.size + 8
UNRESOLVED = 0x01 | 0x20  # incomplete, failed
LEARNED = 0x02 | 0x04 | 0x08 | 0x10  # reachable, stale, delay, probe

# A round trip in milliseconds, or why nothing could be sent, or no answer.
Result = Union[float, str, None]


async def ping(
    pings: Sequence[Tuple[int, str]], token: bytes, seconds: float
) -> List[Result]:
    """Each goes from a network namespace to an address, until it is answered
    or the time is up. Its payload ends in the token and its own index."""
    loop = asyncio.get_running_loop()
    results: List[Result] = [None] * len(pings)
    waiting = set(range(len(pings)))
    finished = asyncio.Event()
    sockets: Dict[Tuple[int, int], Tuple[socket.socket, int]] = {}

    def settle(index: int, result: Result) -> None:
        if index in waiting:
            results[index] = result
            waiting.remove(index)
        if not waiting:
            finished.set()

    def receive(raw: socket.socket) -> None:
        for payload in replies(raw):
            if len(payload) == len(token) + TAIL.size and (
                    payload[8:-4] == token):
                sent, index = TAIL.unpack(payload[:8] + payload[-4:])
                settle(index, 1000 * (time.monotonic() - sent))

    def send(index: int) -> None:
        network, address = pings[index]
        family = socket.AF_INET6 if ':' in address else socket.AF_INET
        if (network, family) not in sockets:
            sockets[network, family] = open_socket(network, family)
            raw = sockets[network, family][0]
            loop.add_reader(raw, receive, raw)
        raw, scope = sockets[network, family]
        tail = TAIL.pack(time.monotonic(), index)
        message = echo_request(family, index, tail[:8] + token + tail[8:])
        raw.sendto(message, (address, 0, 0, scope) if ':' in address
                   else (address, 0))

    end = time.monotonic() + seconds
    while waiting and time.monotonic() < end:
        for index in sorted(waiting):
            try:
                send(index)
            except OSError as error:
                if error.errno not in (errno.EAGAIN, errno.ENOBUFS):
                    settle(index, error.strerror)
        with suppress(asyncio.TimeoutError):
            await asyncio.wait_for(
                finished.wait(), min(RESEND_SECONDS, end - time.monotonic()))
    for raw, _ in sockets.values():
        receive(raw)
        loop.remove_reader(raw)
        raw.close()
    return results


def open_socket(
    network: int, family: socket.AddressFamily
) -> Tuple[socket.socket, int]:
    """With the scope of link-local addresses."""
    with inside(network):
        scope = socket.if_nametoindex('eth0')
        raw = socket.socket(family, socket.SOCK_RAW, ICMP[family][0])
    raw.setblocking(False)
    return raw, scope


def echo_request(
    family: socket.AddressFamily, index: int, payload: bytes
) -> bytes:
    """Each has an identifier of its own, and so is its own connection. The
    kernel fills in the checksum of IPv6."""
    def packed(checksum: int) -> bytes:
        identifier = (int.from_bytes(payload[8:10], 'big') + index) & 0xffff
        return ECHO.pack(ICMP[family][1], 0, checksum, identifier, 1) + payload

    return packed(-int.from_bytes(packed(0), 'big') % 0xffff)


def replies(raw: socket.socket) -> Iterator[bytes]:
    """The payloads of the echo replies that wait, up to a bound."""
    for _ in range(1024):
        try:
            message = raw.recv(256)
        except OSError:
            return
        if raw.family == socket.AF_INET:
            message = message[4 * (message[0] & 15):]
        if message[:1] == bytes([ICMP[raw.family][2]]):
            yield message[ECHO.size:]


def forget_neighbours(network: int, learned_too: bool) -> None:
    """Removes entries of ARP and neighbour discovery, but no static one."""
    states = UNRESOLVED | LEARNED if learned_too else UNRESOLVED
    with inside(network):
        route = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW)
    with route:
        for entry in list(neighbours(route)):
            if struct.unpack_from('=H', entry, STATE_AT)[0] & states:
                route.send(NETLINK.pack(
                    len(entry), RTM_DELNEIGH, REQUEST, 0, 0
                ) + entry[NETLINK.size:])


def neighbours(route: socket.socket) -> Iterator[bytes]:
    route.send(NETLINK.pack(
        NETLINK.size + 12, RTM_GETNEIGH, REQUEST | DUMP, 0, 0) + bytes(12))
    while True:
        data = route.recv(1 << 16)
        while data:
            length, kind = NETLINK.unpack_from(data)[:2]
            if kind != RTM_NEWNEIGH:
                return
            yield data[:length]
            data = data[(length + 3) & ~3:]
