"""A Mininet with hosts, driven by lines of JSON. See hosts-network.ts."""

import ctypes
import json
import os
import socket
import struct
import subprocess
import sys
import threading
import time
from typing import Any, Dict, List

from mininet.net import Mininet
from mininet.node import OVSSwitch

CLONE_NEWNET = 0x40000000
MAX_SEND_SECONDS = 20
printing = threading.Lock()


def main() -> None:
    plan = json.loads(sys.stdin.readline())
    # Mininet's first start would raise limits of the whole machine.
    Mininet.inited = True
    net = Mininet(controller=None, build=False)
    for name in plan['switches']:
        net.addSwitch(name, cls=OVSSwitch, datapath='user', batch=True,
                      protocols=plan['protocols'])
    for host in plan['hosts']:
        net.addHost(host['name'], ip=host['ip'] + '/24', mac=host['mac'])
        net.addLink(host['name'], host['switch'], 0, host['port'])
    for one, port1, other, port2 in plan['links']:
        net.addLink(one, other, port1, port2)
    net.start()
    say({'id': 0})
    for line in sys.stdin:
        threading.Thread(
            target=serve, args=(net, json.loads(line)), daemon=True).start()


def serve(net: Any, request: Dict[str, Any]) -> None:
    """Runs in a thread of its own, which moves into the host's namespace."""
    try:
        host = net[request['host']]
        with open(f'/proc/{host.pid}/ns/net') as namespace:
            if ctypes.CDLL(None).setns(namespace.fileno(), CLONE_NEWNET):
                raise OSError('cannot enter the namespace of the host')
        result: object
        if 'ping' in request:
            result = ping(request['ping'], request['seconds'])
        elif 'frames' in request:
            result = send(host.intf().name, request['frames'], request['rate'])
        elif 'nft' in request:
            result = subprocess.check_output(
                ['nft', '-f', '-'], input=request['nft'], text=True)
        else:
            result = subprocess.check_output(['ip', *request['ip']], text=True)
        say({'id': request['id'], 'result': result})
    except Exception as error:
        say({'id': request['id'], 'error': repr(error)})


def ping(address: str, seconds: float) -> bool:
    with socket.socket(
            socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_ICMP) as icmp:
        icmp.settimeout(0.2)
        deadline = time.monotonic() + min(seconds, MAX_SEND_SECONDS)
        while time.monotonic() < deadline:
            token = int.from_bytes(os.urandom(2), 'big') & 0x7fff
            checksum = 0xffff - 0x800 - token
            echo = struct.pack('!HHHH', 0x800, checksum, 0, token)
            icmp.sendto(echo, (address, 0))
            try:
                while True:
                    reply, (source, _) = icmp.recvfrom(2048)
                    if source == address and reply[20] == 0:
                        return True
            except socket.timeout:
                continue
    return False


def send(interface: str, frames: List[str], rate: float) -> int:
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0) as wire:
        wire.bind((interface, 0))
        start = time.monotonic()
        for sent, frame in enumerate(frames):
            elapsed = time.monotonic() - start
            if elapsed > MAX_SEND_SECONDS:
                return sent
            time.sleep(max(0.0, sent / rate - elapsed))
            wire.send(bytes.fromhex(frame))
    return len(frames)


def say(message: Dict[str, Any]) -> None:
    with printing:
        print(json.dumps(message), flush=True)


main()
