"""Builds a Mininet, relays OpenFlow and moves frames, as it is told to."""

import asyncio
import json
import socket
import traceback
from typing import Any, Dict, List, Mapping, Set

import filters
import machine
import topology
from capture import Capture
from daemons import Daemons
from framing import CALL, Orchestrator, fail
from relay import ControlChannel, Relay
from sender import Sender, parse_items
from testbed import Testbed

Arguments = Mapping[str, Any]


def main() -> None:
    machine.prepare()

    async def serve() -> None:
        await Agent().serve()

    # Before Python 3.10, an Event belongs to the loop in which it is made.
    asyncio.run(serve())


class Agent:
    """Each `on_` method answers one call; see src/shadow/agent-calls.ts."""

    def __init__(self) -> None:
        self.orchestrator = Orchestrator()
        self.daemons = Daemons()
        self.relay = Relay(self.orchestrator)

    async def serve(self) -> None:
        await self.orchestrator.connect()
        self.orchestrator.reply(0, None)
        calls: Set['asyncio.Task[None]'] = set()
        while True:
            kind, number, body = await self.orchestrator.receive()
            if kind == CALL:
                call = asyncio.create_task(self.answer(number, body))
                calls.add(call)
                call.add_done_callback(calls.discard)
            else:
                await self.relay.carry(number, body)

    async def answer(self, number: int, body: bytes) -> None:
        text, _, data = body.partition(b'\n')
        name, arguments = json.loads(text)
        try:
            method = f'on_{name}'
            owner = self if hasattr(self, method) else self.testbed
            result = await getattr(owner, method)(arguments, data)
        except ConnectionError:
            # If the daemon has died, its watcher has more to say.
            await asyncio.sleep(1)
            fail('daemon', 'ovs-vswitchd closed a connection')
        except Exception:
            fail('agent', traceback.format_exc(limit=-3))
        self.orchestrator.reply(number, result)

    async def on_build(self, arguments: Arguments, data: bytes) -> str:
        loop = asyncio.get_running_loop()
        capture = loop.run_in_executor(None, Capture, self.orchestrator)
        version = await loop.run_in_executor(
            None, self.daemons.start, arguments['settings'])
        hosts = await loop.run_in_executor(None, topology.build, arguments)
        self.capture = await capture
        self.filter = filters.sent_by_switches(arguments['trailer'])
        self.capture.set_filter(self.filter)
        self.indexes = list(map(socket.if_nametoindex, arguments['taps']))
        self.testbed = Testbed(self.orchestrator, hosts, self.indexes)
        self.sender = Sender(
            arguments['taps'], self.relay, self.daemons.frames_read)
        self.relay.bridge_sockets = [
            f'{self.daemons.folder}/{bridge["name"]}.mgmt'
            for bridge in arguments['bridges']]
        self.poll_capture()
        # The daemon needs a turn to hear that ports are up, and one to act.
        for _ in range(3):
            await self.daemons.frames_read()
        return version

    def poll_capture(self) -> None:
        # To be woken for each frame would slow the switches down.
        self.capture.flush()
        asyncio.get_running_loop().call_later(0.02, self.poll_capture)

    async def on_attach(self, arguments: Arguments, data: bytes) -> None:
        channel = ControlChannel(self.relay, arguments['stream'])
        await self.relay.add(channel, arguments['path'])

    async def on_detach(self, arguments: Arguments, data: bytes) -> None:
        self.relay.connections[arguments['stream']].transport.close()

    async def on_run(
        self, arguments: Arguments, data: bytes
    ) -> Dict[str, object]:
        result = await asyncio.get_running_loop().run_in_executor(
            None, machine.run, arguments['command'], data.decode())
        return {'status': result.returncode, 'stdout': result.stdout,
                'stderr': result.stderr}

    async def on_appctl(self, arguments: Arguments, data: bytes) -> str:
        return await self.daemons.appctl(*arguments['command'])

    async def on_watch(self, arguments: Arguments, data: bytes) -> None:
        self.capture.watch(self.indexes, arguments['taps'])

    async def on_record(self, arguments: Arguments, data: bytes) -> None:
        self.capture.set_filter(
            self.filter if arguments['on'] else filters.NOTHING)
        self.capture.flush()

    async def on_send(self, arguments: Arguments, data: bytes) -> List[float]:
        items = list(parse_items(data))
        if arguments['gapUs']:
            return await self.sender.send_evenly(items, arguments['gapUs'])
        if arguments['burstUs']:
            return await self.sender.send_in_bursts(
                items, arguments['burstUs'])
        return self.sender.send_all(items)

    async def on_settle(
        self, arguments: Arguments, data: bytes
    ) -> Dict[str, object]:
        """Waits for a whole turn of the daemon's main loop in which it finds
        nothing on any port or connection, and has nothing to say."""
        rounds = 0
        all_read = self.relay.all_read()
        carried = self.relay.bytes_carried
        first = frames = await self.daemons.frames_read()
        at_rest = False
        while (not at_rest and rounds < arguments['maxRounds']
               and frames - first < arguments['maxFrames']):
            before = (frames, carried, all_read)
            all_read = self.relay.all_read()
            frames = await self.daemons.frames_read()
            carried = self.relay.bytes_carried
            self.capture.flush()
            at_rest = before == (frames, carried, True)
            rounds += not at_rest
        turns, self.daemons.turns = self.daemons.turns, []
        return {'atRest': at_rest, 'rounds': rounds, 'frames': frames,
                'turns': turns}

    async def on_losses(
        self, arguments: Arguments, data: bytes
    ) -> Dict[str, int]:
        self.capture.flush()
        return {'missed': self.capture.count_missed() + self.sender.unsent,
                'overrun': machine.frames_dropped_by_interfaces()}

    async def on_traffic(self, arguments: Arguments, data: bytes) -> None:
        """Replaces the background traffic; without frames, it just ends."""
        if self.sender.traffic:
            self.sender.traffic.cancel()
        if data:
            self.sender.traffic = asyncio.create_task(self.sender.run_traffic(
                list(parse_items(data)), arguments['ratePerSecond'],
                arguments['seconds'], arguments['seed']))

    async def on_pause(self, arguments: Arguments, data: bytes) -> None:
        self.sender.traffic_paused = arguments['paused']
