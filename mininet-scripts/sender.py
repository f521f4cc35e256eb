"""Sends frames into the switches' ports."""

import asyncio
import errno
import random
import struct
import time
from typing import (Awaitable, Callable, Dict, Iterator, List, Optional,
                    Sequence, Tuple)

from framing import now_us
from machine import packet_socket
from relay import Relay

RECORD = struct.Struct('<BII')  # to a bridge?, tap or bridge, length
# Traffic that the agent was too busy to send on time is not made up for.
MAX_LATENESS_SECONDS = 0.005
MIN_BURST = 12
# The daemon takes 32 frames from a port in a turn, which may see two bursts.
MAX_PER_TARGET = 16
# A frame is through its first switch by then.
TURNS_FOLLOWED = 3

Item = Tuple[bool, int, bytes]


def parse_items(data: bytes) -> Iterator[Item]:
    """Frames for taps, and packet-outs for bridges."""
    start = 0
    while start < len(data):
        to_bridge, target, length = RECORD.unpack_from(data, start)
        start += RECORD.size + length
        yield bool(to_bridge), target, data[start - length:start]


def next_burst(items: Sequence[Item], start: int, most: int) -> Sequence[Item]:
    counts: Dict[Tuple[bool, int], int] = {}
    burst = items[start:start + most]
    for index, (to_bridge, target, _) in enumerate(burst):
        count = counts.get((to_bridge, target), 0)
        if count == MAX_PER_TARGET:
            return burst[:index]
        counts[to_bridge, target] = count + 1
    return burst


class Sender:
    def __init__(
        self, taps: Sequence[str], relay: Relay,
        next_turn: Callable[[], Awaitable[object]]
    ) -> None:
        self.next_turn = next_turn
        self.addresses = [(name, 0) for name in taps]
        self.relay = relay
        self.socket = packet_socket()
        self.unsent = 0
        self.burst = MIN_BURST
        self.traffic: Optional['asyncio.Task[None]'] = None
        self.traffic_paused = False

    def send_all(self, items: Sequence[Item]) -> List[float]:
        """Returns when each was sent, as the next two do."""
        times = []
        for item in items:
            times.append(now_us())
            self.send(item)
        return times

    async def send_evenly(
        self, items: Sequence[Item], gap_us: float
    ) -> List[float]:
        """Between frames, it follows the turns of the daemon's main loop."""
        times: List[float] = []
        due = now_us()
        while len(times) < len(items):
            await asyncio.sleep((due - now_us()) / 1e6)
            due = max(due, now_us() - MAX_LATENESS_SECONDS * 1e6)
            count = max(1, 1 + int((now_us() - due) / gap_us))
            times += self.send_all(next_burst(items, len(times), count))
            due += count * gap_us
            for _ in range(TURNS_FOLLOWED):
                await self.next_turn()
                if now_us() >= due:
                    break
        return times

    async def send_in_bursts(
        self, items: Sequence[Item], burst_us: float
    ) -> List[float]:
        """Gives the daemon a burst for each turn of its main loop, and sizes
        it so that the turn takes about `burst_us`."""
        times: List[float] = []
        while len(times) < len(items):
            burst = next_burst(items, len(times), self.burst)
            times += self.send_all(burst)
            await self.next_turn()
            step = 1 + self.burst // 16
            if now_us() - times[-len(burst)] > burst_us:
                self.burst = max(MIN_BURST, self.burst - 2 * step)
            elif len(burst) == self.burst:
                self.burst += step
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
