"""With a controller listening:

    wedgetail testbed run line.yaml --controller tcp:127.0.0.1:6653 -- pytest
"""

import json
import subprocess

import pytest


def wedgetail(verb, *arguments):
    """Exit status 1 is a result; 2 and 3 print none."""
    done = subprocess.run(
        ['wedgetail', 'testbed', verb, '--format', 'json', *arguments],
        stdin=subprocess.DEVNULL, capture_output=True, text=True)
    assert done.stdout, done.stderr
    return json.loads(done.stdout)


@pytest.fixture
def slow_link():
    wedgetail('link', 'h2', '--delay', '20ms')
    yield
    wedgetail('link', 'h2', '--delay', '0')


def test_all_hosts_reach_each_other():
    pings = wedgetail('ping', '--timeout', '30s')['pings']
    assert [ping for ping in pings if not ping['answered']] == []


def test_a_program_feels_a_slow_link(slow_link):
    ping = wedgetail('exec', 'h1', '--', 'ping', '-c', '1', '192.0.2.2')
    assert ping['exitCode'] == 0
    assert float(ping['stdout'].split('time=')[1].split()[0]) >= 40
