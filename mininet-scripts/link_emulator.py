"""Delay, loss and VLAN tags, for which not every kernel has a module."""

import asyncio
import fcntl
import os
import random
import struct
from collections import deque
from contextlib import suppress
from typing import Any, Deque, Mapping, Optional, Tuple

TUNSETIFF = 0x400454ca
TAP_WITHOUT_HEADER = 0x1002
TAG = struct.Struct('!HH')
VLAN_TYPE = 0x8100
MAX_HELD = 10_000
FRAMES_PER_TURN = 64


class LinkEmulator:
    """A tap device that hands back what it is sent, later or not at all.
    One direction of a link is redirected through it."""

    def __init__(self, name: str) -> None:
        self.loop = asyncio.get_running_loop()
        self.settings: Mapping[str, Any] = {}
        self.held: Deque[Tuple[float, bytes]] = deque()
        self.tap = os.open('/dev/net/tun', os.O_RDWR | os.O_NONBLOCK)
        fcntl.ioctl(self.tap, TUNSETIFF,
                    struct.pack('16sH22x', name.encode(), TAP_WITHOUT_HEADER))
        self.loop.add_reader(self.tap, self.take)

    def set(self, settings: Mapping[str, Any]) -> None:
        self.settings = settings
        if settings.get('loss') == 1:
            self.held.clear()

    def take(self) -> None:
        delay = self.settings.get('delayMs', 0) / 1000
        for _ in range(FRAMES_PER_TURN):
            try:
                frame = self.retagged(os.read(self.tap, 1 << 14))
            except OSError:
                return
            if not frame or random.random() < self.settings.get('loss', 0):
                continue
            if not delay and not self.held:
                self.hand_back(frame)
            elif len(self.held) < MAX_HELD:
                self.held.append((self.loop.time() + delay, frame))
                if len(self.held) == 1:
                    self.release()

    def release(self) -> None:
        while self.held and self.held[0][0] <= self.loop.time():
            self.hand_back(self.held.popleft()[1])
        if self.held:
            self.loop.call_at(self.held[0][0], self.release)

    def hand_back(self, frame: bytes) -> None:
        # The device may be down, which loses the frame as a cable would.
        with suppress(OSError):
            os.write(self.tap, frame)

    def retagged(self, frame: bytes) -> Optional[bytes]:
        push, pop = self.settings.get('pushVlan'), self.settings.get('popVlan')
        if push:
            return frame[:12] + TAG.pack(VLAN_TYPE, push) + frame[12:]
        if not pop:
            return frame
        kind, tci = TAG.unpack(frame[12:16].ljust(4, b'\0'))
        is_own = kind == VLAN_TYPE and tci & 0xfff == pop
        return frame[:12] + frame[16:] if is_own else None
