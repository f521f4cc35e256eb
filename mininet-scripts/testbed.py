"""What the agent does only for a testbed with hosts."""

import asyncio
import errno
import subprocess
from typing import Any, Dict, List, Mapping, Optional, Sequence

import files
import filters
import namespaces
import ping
from capture import Capture
from commands import Commands
from framing import Orchestrator, fail
from link_emulator import LinkEmulator
from topology import Machine

Arguments = Mapping[str, Any]

SNIFFER_SLOTS = 8192
POLL_SECONDS = 0.005


class Testbed:
    """Each `on_` method answers one call; see src/shadow/agent-calls.ts."""

    def __init__(
        self, orchestrator: Orchestrator, hosts: Sequence[Machine],
        indexes: Sequence[int]
    ) -> None:
        self.orchestrator = orchestrator
        self.hosts = hosts
        self.indexes = indexes
        self.commands = Commands()
        self.emulators: Dict[str, LinkEmulator] = {}
        self.sniffers: Dict[int, Capture] = {}

    async def on_arrange(self, arguments: Arguments, data: bytes) -> None:
        try:
            # A mount that a daemon writes to could not be made read-only.
            namespaces.own_mounts()
            files.name_hosts(data.decode())
            files.open_network_settings()
            if arguments['protectMachine']:
                files.protect_machine(arguments.get('shared'))
        except OSError as error:
            fail('capability', f"the hosts' files cannot be mounted: {error}")

    async def on_spawn(
        self, arguments: Arguments, data: bytes
    ) -> Optional[Dict[str, object]]:
        host = self.hosts[arguments['host']]
        try:
            self.commands.start(host.network, arguments)
        except (OSError, ValueError, subprocess.SubprocessError) as error:
            return {'reason': getattr(error, 'strerror', str(error)),
                    'isMissing': getattr(error, 'errno', 0) == errno.ENOENT}
        return None

    async def on_read(
        self, arguments: Arguments, data: bytes
    ) -> Dict[str, object]:
        result = await self.commands.by_number[arguments['number']].read()
        if 'status' in result:
            del self.commands.by_number[arguments['number']]
        return result

    async def on_steer(self, arguments: Arguments, data: bytes) -> None:
        command = self.commands.by_number.get(arguments['number'])
        if not command:
            return
        if 'signal' in arguments:
            command.kill(arguments['signal'])
        if 'terminal' in arguments:
            command.resize(arguments['terminal'])
        await command.write(data)
        if arguments.get('endInput'):
            command.close_input()

    async def on_ping(
        self, arguments: Arguments, data: bytes
    ) -> List[ping.Result]:
        pings = [(self.hosts[host].network, address)
                 for host, address in arguments['pings']]
        return await ping.ping(pings, data, arguments['timeoutMs'] / 1000)

    async def on_unlearn(self, arguments: Arguments, data: bytes) -> None:
        for host in arguments['hosts']:
            ping.forget_neighbours(self.hosts[host].network, arguments['all'])

    async def on_emulate(self, arguments: Arguments, data: bytes) -> None:
        name = arguments['name']
        if name not in self.emulators:
            self.emulators[name] = LinkEmulator(name)
        self.emulators[name].set(arguments)

    async def on_sniff(self, arguments: Arguments, data: bytes) -> None:
        loop, number = asyncio.get_running_loop(), arguments['number']
        sniffer = await loop.run_in_executor(
            None, Capture, self.orchestrator, number, SNIFFER_SLOTS)
        sniffer.watch(self.indexes, arguments['taps'])
        keep = arguments['keep']
        sniffer.set_filter(
            filters.on_interfaces(list(sniffer.taps)) if keep == 'all'
            else filters.SMALL_AND_NOT_TCP if keep == 'small'
            else filters.ending_in(keep))
        self.sniffers[number] = sniffer

        def poll() -> None:
            if number in self.sniffers:
                sniffer.flush()
                loop.call_later(POLL_SECONDS, poll)

        poll()

    async def on_unsniff(self, arguments: Arguments, data: bytes) -> int:
        sniffer = self.sniffers.pop(arguments['number'])
        sniffer.flush()
        missed = sniffer.count_missed()
        # Closing waits for the kernel, and nobody need wait for that.
        asyncio.get_running_loop().run_in_executor(None, sniffer.close)
        return missed

    async def on_flush(self, arguments: Arguments, data: bytes) -> None:
        self.sniffers[arguments['number']].flush()
