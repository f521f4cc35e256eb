"""Sends frames into the switches' ports."""

import asyncio
import errno
import random
import struct
import time
from typing import (Awaitable, Callable, Iterator, List, Optional, Sequence,
                    Tuple)

from framing import now_us
from machine import packet_socket
from relay import Relay

RECORD = struct.Struct('<BII')  # to a bridge?, tap or bridge, length
# Traffic that the agent was too busy to send on time is not made up for.
MAX_LATENESS_SECONDS = 0.005
MIN_BURST = 12

Item = Tuple[bool, int, bytes]


def parse_items(data: bytes) -> Iterator[Item]:
    """Frames for taps, and packet-outs for bridges."""
    start = 0
    while start < len(data):
        to_bridge, target, length = RECORD.unpack_from(data, start)
        start += RECORD.size + length
        yield bool(to_bridge), target, data[start - length:start]


class Sender:
    def __init__(self, taps: Sequence[str], relay: Relay) -> None:
        self.addresses = [(name, 0) for name in taps]
        self.relay = relay
        self.socket = packet_socket()
        self.unsent = 0
        self.burst = MIN_BURST
        self.traffic: Optional['asyncio.Task[None]'] = None
        self.traffic_paused = False

    async def send_all(self, data: bytes, gap_us: float) -> List[float]:
        """Returns when each was sent."""
        times: List[float] = []
        due = now_us()
        for item in parse_items(data):
            if gap_us:
                due = max(due, now_us() - MAX_LATENESS_SECONDS * 1e6)
                await asyncio.sleep((due - now_us()) / 1e6)
                due += gap_us
            times.append(now_us())
            self.send(item)
        return times

    async def send_in_bursts(
        self, data: bytes, burst_us: float,
        next_turn: Callable[[], Awaitable[object]]
    ) -> List[float]:
        """Gives the daemon a burst for each turn of its main loop, and sizes
        it so that the turn takes about `burst_us`."""
        items = list(parse_items(data))
        times: List[float] = []
        while len(times) < len(items):
            burst = items[len(times):len(times) + self.burst]
            for item in burst:
                times.append(now_us())
                self.send(item)
            if len(burst) == self.burst:
                await next_turn()
                was_quick = now_us() - times[-len(burst)] < burst_us
                step = 1 if was_quick else -2
                self.burst = max(MIN_BURST, self.burst + step)
        return times

    def send(self, item: Item) -> None:
        to_bridge, target, data = item
        if to_bridge:
            self.relay.write(target, data)
            return
        try:
            self.socket.sendto(data, self.addresses[target])
        except OSError as error:
            # A full queue keeps its own count.
            if error.errno != errno.ENOBUFS:
                self.unsent += 1

    async def run_traffic(
        self, items: Sequence[Item], rate: float, seconds: float, seed: str
    ) -> None:
        """Sends the items round and round, as a Poisson process."""
        gaps = random.Random(seed)
        due = time.monotonic()
        end = due + seconds
        count = 0
        while due < end:
            await asyncio.sleep(due - time.monotonic())
            now = time.monotonic()
            due = max(due, now - MAX_LATENESS_SECONDS)
            while due <= now:
                if not self.traffic_paused:
                    self.send(items[count % len(items)])
                    count += 1
                due += gaps.expovariate(rate)
