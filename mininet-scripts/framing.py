"""Messages to and from the orchestrator; see src/shadow/agent.ts."""

import asyncio
import json
import os
import struct
import sys
import time
from typing import NoReturn, Tuple

HEADER = struct.Struct('<IBI')  # length of the body, kind, number
CALL, REPLY, OPENFLOW, FRAMES = range(4)


class Orchestrator:
    """The other end of standard input and output."""

    async def connect(self) -> None:
        loop = asyncio.get_running_loop()
        self.input = asyncio.StreamReader(limit=1 << 20)
        await loop.connect_read_pipe(
            lambda: asyncio.StreamReaderProtocol(self.input), sys.stdin)
        self.output, _ = await loop.connect_write_pipe(
            asyncio.Protocol, sys.stdout)

    async def receive(self) -> Tuple[int, int, bytes]:
        """Returns the next message, or ends the agent if there is none."""
        try:
            header = await self.input.readexactly(HEADER.size)
            length, kind, number = HEADER.unpack(header)
            return kind, number, await self.input.readexactly(length)
        except (asyncio.IncompleteReadError, ConnectionError):
            os._exit(0)

    def send(self, kind: int, number: int, body: bytes) -> None:
        self.output.write(HEADER.pack(len(body), kind, number) + body)

    def reply(self, number: int, result: object) -> None:
        self.send(REPLY, number, json.dumps(result).encode())


def fail(cause: str, detail: str) -> NoReturn:
    """Ends the agent. As the first process of its namespace, it takes all
    the others with it."""
    print(f'\nfailed({cause}): {detail.strip()}', file=sys.stderr, flush=True)
    os._exit(1)


def now_us() -> float:
    """The time, on the clock with which the kernel stamps frames."""
    return time.time_ns() / 1000
