"""Records the frames that switches send, with the kernel's timestamps."""

import mmap
import socket
import struct
from typing import Dict, Sequence

import filters
from framing import FRAMES, Orchestrator

SOL_PACKET = 263
PACKET_RX_RING = 5
PACKET_STATISTICS = 6
PACKET_COPY_THRESH = 7
PACKET_VERSION = 10
SO_RCVBUFFORCE = 33
TPACKET_V2 = 1
ETH_P_ALL = 3
FILLED, COPIED, TAGGED = 1, 2, 16

# Unlike a socket's buffer, a ring of this size needs no privilege.
SLOT_BYTES = 2048
SLOTS = 32768
BLOCK_BYTES = 1 << 16
# struct tpacket2_hdr, then sll_ifindex and sll_pkttype.
SLOT = struct.Struct('=IIIHxxIIHH8xixxB')
RECORD = struct.Struct('<IId')  # tap, length, time in microseconds
# Set in a record's tap if the frame was on its way into the switch.
INBOUND = 1 << 31
TAG = struct.Struct('!HH')


class Capture:
    """One socket for all taps. What a switch sends, its tap receives.
    It takes nothing until it is given a filter."""

    def __init__(
        self, orchestrator: Orchestrator, number: int = 0, slots: int = SLOTS
    ) -> None:
        self.orchestrator = orchestrator
        self.number = number
        self.slots = slots
        self.taps: Dict[int, int] = {}
        self.missed = 0
        self.slot = 0
        self.socket = socket.socket(
            socket.AF_PACKET, socket.SOCK_RAW, socket.htons(ETH_P_ALL))
        self.socket.setblocking(False)
        self.set_filter(filters.NOTHING)
        self.socket.setsockopt(SOL_PACKET, PACKET_VERSION, TPACKET_V2)
        # A frame too long for a slot is also queued on the socket, whole.
        self.socket.setsockopt(SOL_PACKET, PACKET_COPY_THRESH, 1)
        try:
            self.socket.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 26)
        except PermissionError:
            self.socket.setsockopt(
                socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 26)
        size = slots * SLOT_BYTES
        self.socket.setsockopt(SOL_PACKET, PACKET_RX_RING, struct.pack(
            '=4I', BLOCK_BYTES, size // BLOCK_BYTES, SLOT_BYTES, slots))
        self.ring = mmap.mmap(self.socket.fileno(), size)

    def set_filter(self, program: filters.Program) -> None:
        filters.attach(self.socket, program)

    def watch(self, indexes: Sequence[int], taps: Sequence[int]) -> None:
        self.flush()
        self.taps = {indexes[tap]: tap for tap in taps}

    def flush(self) -> None:
        """Passes on everything that has been captured so far."""
        ring, records = self.ring, []
        for _ in range(self.slots):
            start = self.slot * SLOT_BYTES
            if not ring[start] & FILLED:
                break
            (status, length, kept, offset, seconds, nanoseconds,
             tci, tpid, index, direction) = SLOT.unpack_from(ring, start)
            whole = self.socket.recv(length) if status & COPIED else None
            tap = self.taps.get(index)
            if tap is not None:
                frame = whole or ring[start + offset:start + offset + kept]
                if len(frame) < length:
                    self.missed += 1
                else:
                    if status & TAGGED:
                        # The kernel took the outer VLAN tag out of the frame.
                        frame = frame[:12] + TAG.pack(tpid, tci) + frame[12:]
                    if direction == socket.PACKET_OUTGOING:
                        tap |= INBOUND
                    time = seconds * 1e6 + nanoseconds / 1e3
                    records.append(RECORD.pack(tap, len(frame), time) + frame)
            ring[start:start + 4] = b'\0\0\0\0'
            self.slot = (self.slot + 1) % self.slots
        if records:
            self.orchestrator.send(FRAMES, self.number, b''.join(records))

    def count_missed(self) -> int:
        """Frames that found the ring full, since the start."""
        counts = self.socket.getsockopt(SOL_PACKET, PACKET_STATISTICS, 8)
        self.missed += struct.unpack('=II', counts)[1]
        return self.missed

    def close(self) -> None:
        self.ring.close()
        self.socket.close()
