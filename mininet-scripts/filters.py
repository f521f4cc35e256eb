"""Classic BPF programs, by which the kernel chooses frames for a capture."""

import ctypes
import socket
import struct
from typing import Sequence, Tuple

Program = Sequence[Tuple[int, int, int, int]]

SO_ATTACH_FILTER = 26
LOAD_WORD, LOAD_HALF, LOAD_BYTE, LOAD_LENGTH = 0x20, 0x28, 0x30, 0x80
IF_EQUAL, IF_GREATER = 0x15, 0x25
DIRECTION, INTERFACE = 0xfffff004, 0xfffff008
ACCEPT, REJECT = (0x06, 0, 0, 0xffffffff), (0x06, 0, 0, 0)
LOAD_LAST_WORD = (
    (LOAD_LENGTH, 0, 0, 0),
    (0x14, 0, 0, 4),  # sub 4
    (0x07, 0, 0, 0),  # tax
    (0x40, 0, 0, 0),  # ld [x]
)

NOTHING: Program = (REJECT,)
# A ping and its ARP, even in a tunnel, but not the load of a transfer.
SMALL_AND_NOT_TCP: Program = (
    (LOAD_LENGTH, 0, 0, 0), (IF_GREATER, 8, 0, 400),
    (LOAD_HALF, 0, 0, 12), (IF_EQUAL, 0, 2, 0x0800),
    (LOAD_BYTE, 0, 0, 23), (IF_EQUAL, 4, 3, socket.IPPROTO_TCP),
    (IF_EQUAL, 0, 2, 0x86dd),
    (LOAD_BYTE, 0, 0, 20), (IF_EQUAL, 1, 0, socket.IPPROTO_TCP),
    ACCEPT, REJECT,
)


def sent_by_switches(but_trailer: int) -> Program:
    """Leaves out frames on their way into a switch, and those that end in
    these four bytes."""
    return (
        (LOAD_WORD, 0, 0, DIRECTION), (IF_EQUAL, 6, 0, socket.PACKET_OUTGOING),
        *LOAD_LAST_WORD, (IF_EQUAL, 1, 0, but_trailer), ACCEPT, REJECT)


def ending_in(trailer: int) -> Program:
    return (*LOAD_LAST_WORD, (IF_EQUAL, 0, 1, trailer), ACCEPT, REJECT)


def on_interfaces(indexes: Sequence[int]) -> Program:
    tests = (step for index in indexes
             for step in ((IF_EQUAL, 0, 1, index), ACCEPT))
    return ((LOAD_WORD, 0, 0, INTERFACE), *tests, REJECT)


def attach(capture: socket.socket, program: Program) -> None:
    code = ctypes.create_string_buffer(
        b''.join(struct.pack('=HBBI', *each) for each in program))
    capture.setsockopt(socket.SOL_SOCKET, SO_ATTACH_FILTER, struct.pack(
        'HP', len(program), ctypes.addressof(code)))
