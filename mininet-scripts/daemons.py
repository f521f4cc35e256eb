"""A private Open vSwitch."""

import asyncio
import json
import os
import re
import signal
import socket
import subprocess
import tempfile
import threading
import time
from pathlib import Path
from typing import List, Sequence

from framing import fail, now_us
from machine import require

START_SECONDS = 60
# Dumping millions of rules holds up the main loop for half a minute.
ANSWER_SECONDS = 120
# The daemon's time goes on chasing pointers through its tables.
HUGE_PAGES = {'GLIBC_TUNABLES': 'glibc.malloc.hugetlb=1'}


class Daemons:
    """ovsdb-server and ovs-vswitchd. If either ends, so does the agent."""

    def __init__(self) -> None:
        # When each call of `frames_read` began and ended, by turns.
        self.turns: List[float] = []
        # Every runtime gives the agent a /dev/shm that goes away with it.
        self.folder = Path(tempfile.mkdtemp(dir='/dev/shm'))
        for name in 'RUNDIR', 'DBDIR', 'LOGDIR', 'SYSCONFDIR':
            os.environ[f'OVS_{name}'] = str(self.folder)

    def start(self, settings: Sequence[str]) -> str:
        """Returns the version of Open vSwitch."""
        database = str(self.folder / 'conf.db')
        require('daemon', ['ovsdb-tool', 'create', database])
        self.spawn('ovsdb-server', database,
                   f'--remote=punix:{self.folder}/db.sock')
        require('daemon', ['ovs-vsctl', '--no-wait', 'init',
                           '--', 'set', 'Open_vSwitch', '.', *settings])
        self.spawn('ovs-vswitchd', '--disable-system')
        banner = require('daemon', ['ovs-vswitchd', '--version'])
        return banner.splitlines()[0].split()[-1]

    def spawn(self, program: str, *arguments: str) -> None:
        control = self.folder / f'{program}.ctl'
        log = self.folder / f'{program}.log'
        with log.open('w') as output:
            process = subprocess.Popen(
                [program, *arguments, f'--unixctl={control}',
                 '-vsyslog:off', '-vconsole:err'],
                stdin=subprocess.DEVNULL, stdout=output, stderr=output,
                env={**os.environ, **HUGE_PAGES})

        def watch() -> None:
            status = process.wait()
            how = (signal.Signals(-status).name if status < 0
                   else f'status {status}')
            last_words = log.read_text(errors='replace')[-1000:]
            fail('daemon', f'{program} ended with {how}. {last_words}')

        threading.Thread(target=watch, daemon=True).start()
        deadline = time.monotonic() + START_SECONDS
        while not control.exists():
            if time.monotonic() > deadline:
                fail('daemon', f'{program} did not start')
            time.sleep(0.002)

    async def appctl(self, command: str, *arguments: str) -> str:
        """Asks ovs-vswitchd, which accepts connections once in each turn of
        its main loop: between two answers lies at least one whole turn."""
        loop = asyncio.get_running_loop()
        request = {'id': 0, 'method': command, 'params': arguments}
        alarm = loop.call_later(
            ANSWER_SECONDS, fail, 'daemon', 'ovs-vswitchd does not answer')
        with socket.socket(socket.AF_UNIX) as control:
            control.connect(str(self.folder / 'ovs-vswitchd.ctl'))
            control.sendall(json.dumps(request).encode())
            control.setblocking(False)
            text = b''
            while True:
                more = await loop.sock_recv(control, 1 << 16)
                if not more:
                    raise ConnectionResetError
                text += more
                try:
                    answer = json.loads(text)
                    break
                except ValueError:
                    continue
        alarm.cancel()
        if answer.get('error'):
            fail('daemon', f'{command} failed: {answer["error"]}')
        return str(answer['result'])

    async def frames_read(self) -> int:
        """How many frames the switches have taken from their ports."""
        asked = now_us()
        report = await self.appctl('dpif-netdev/pmd-stats-show')
        # What the bridges said before this answer is to be read before it
        # too. The loop polls between these two steps.
        await asyncio.sleep(0)
        await asyncio.sleep(0)
        self.turns += asked, now_us()
        return sum(map(int, re.findall(r'packets received: (\d+)', report)))
