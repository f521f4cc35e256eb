"""Connects to a controller from inside the network of its own container."""

import asyncio
import json
from typing import Optional

from framing import CALL, Orchestrator
from relay import ControlChannel, Relay


def main() -> None:
    asyncio.run(serve())


async def serve() -> None:
    """Answers `dial` and `detach`; see src/shadow/agent-calls.ts."""
    orchestrator = Orchestrator()
    relay = Relay(orchestrator)
    await orchestrator.connect()
    orchestrator.reply(0, None)
    while True:
        kind, number, body = await orchestrator.receive()
        if kind != CALL:
            await relay.write(number, body).has_room.wait()
            continue
        name, arguments = json.loads(body)
        if name == 'dial':
            orchestrator.reply(number, await dial(
                relay, arguments['stream'], arguments['port']))
        else:
            relay.connections[arguments['stream']].transport.close()
            orchestrator.reply(number, None)


async def dial(relay: Relay, stream: int, port: int) -> Optional[str]:
    channel = ControlChannel(relay, stream)
    try:
        await asyncio.get_running_loop().create_connection(
            lambda: channel, '127.0.0.1', port)
    except OSError as error:
        return str(error.strerror)
    relay.connections[stream] = channel
    return None
