"""An os-ken application for OpenFlow 1.0 and 1.3.

It routes by MAC address along shortest paths, one switch at a time, over the
links that os-ken discovers, and starts afresh whenever those change. Ports 1
to 10 lead to hosts, as in hosts-network.ts.
"""

from typing import Any, Dict, Optional, Tuple

from os_ken.base.app_manager import OSKenApp
from os_ken.controller import handler, ofp_event
from os_ken.topology import event, switches

LAST_HOST_PORT = 10
LLDP = b'\x88\xcc'
OF10 = 1


class Router(OSKenApp):
    OFP_VERSIONS = [1, 4]
    _CONTEXTS = {'switches': switches.Switches}

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.topology = kwargs['switches']
        self.hosts: Dict[bytes, Tuple[int, int]] = {}

    @handler.set_ev_cls(
        ofp_event.EventOFPSwitchFeatures, handler.CONFIG_DISPATCHER)
    def connected(self, ev: Any) -> None:
        switch = ev.msg.datapath
        if switch.ofproto.OFP_VERSION != OF10:
            add_rule(switch, 0, switch.ofproto_parser.OFPMatch(),
                     switch.ofproto.OFPP_CONTROLLER)

    @handler.set_ev_cls([event.EventLinkAdd, event.EventLinkDelete])
    def links_changed(self, _: Any) -> None:
        for switch in self.topology.dps.values():
            for address in self.hosts:
                delete_rules(switch, bound_for(switch, address))

    @handler.set_ev_cls(ofp_event.EventOFPPacketIn, handler.MAIN_DISPATCHER)
    def packet_in(self, ev: Any) -> None:
        switch, frame = ev.msg.datapath, bytes(ev.msg.data)
        if frame[12:14] == LLDP:
            return
        old = switch.ofproto.OFP_VERSION == OF10
        in_port = ev.msg.in_port if old else ev.msg.match['in_port']
        if in_port <= LAST_HOST_PORT:
            self.hosts[frame[6:12]] = (switch.id, in_port)
        target = self.hosts.get(frame[:6])
        if target is None:
            self.broadcast(frame, (switch.id, in_port))
            return
        port = self.next_port(switch.id, *target)
        if port is not None:
            add_rule(switch, 10, bound_for(switch, frame[:6]), port)
            send(switch, frame, port)

    def broadcast(self, frame: bytes, source: Tuple[int, int]) -> None:
        for dpid, switch in self.topology.dps.items():
            for port in self.topology.port_state[dpid]:
                if port <= LAST_HOST_PORT and (dpid, port) != source:
                    send(switch, frame, port)

    def next_port(self, here: int, there: int, last: int) -> Optional[int]:
        ports, queue = {there: last}, [there]
        for reached in queue:
            for link in self.topology.links:
                if link.dst.dpid == reached and link.src.dpid not in ports:
                    ports[link.src.dpid] = link.src.port_no
                    queue.append(link.src.dpid)
        return ports.get(here)


def bound_for(switch: Any, address: bytes) -> Any:
    parser = switch.ofproto_parser
    if switch.ofproto.OFP_VERSION == OF10:
        return parser.OFPMatch(dl_dst=address)
    return parser.OFPMatch(eth_dst=address.hex(':'))


def add_rule(switch: Any, priority: int, match: Any, port: int) -> None:
    parser = switch.ofproto_parser
    actions = [parser.OFPActionOutput(port, 0xffff)]
    body = ({'actions': actions} if switch.ofproto.OFP_VERSION == OF10 else
            {'instructions': [parser.OFPInstructionActions(
                switch.ofproto.OFPIT_APPLY_ACTIONS, actions)]})
    switch.send_msg(parser.OFPFlowMod(
        switch, match=match, priority=priority, **body))


def delete_rules(switch: Any, match: Any) -> None:
    spec = switch.ofproto
    anywhere = ({'out_port': spec.OFPP_NONE} if spec.OFP_VERSION == OF10 else
                {'out_port': spec.OFPP_ANY, 'out_group': spec.OFPG_ANY})
    switch.send_msg(switch.ofproto_parser.OFPFlowMod(
        switch, match=match, command=spec.OFPFC_DELETE, **anywhere))


def send(switch: Any, frame: bytes, port: int) -> None:
    spec, parser = switch.ofproto, switch.ofproto_parser
    switch.send_msg(parser.OFPPacketOut(
        switch, buffer_id=spec.OFP_NO_BUFFER, in_port=spec.OFPP_CONTROLLER,
        actions=[parser.OFPActionOutput(port)], data=frame))
