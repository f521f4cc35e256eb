"""An os-ken controller that routes round a failed link.

    osken-manager --observe-links --ofp-listen-host 127.0.0.1 router.py

It learns where each MAC address lives, and keeps a rule for it on every
switch, along the shortest path over the links that os-ken has discovered.
A host is on port 1 of its switch.
"""

from os_ken.base.app_manager import OSKenApp
from os_ken.controller import handler, ofp_event
from os_ken.ofproto import ofproto_v1_3 as of
from os_ken.ofproto import ofproto_v1_3_parser as parser
from os_ken.topology import event, switches

HOST_PORT = 1


class Router(OSKenApp):
    OFP_VERSIONS = [of.OFP_VERSION]
    _CONTEXTS = {'switches': switches.Switches}

    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        self.topology = kwargs['switches']
        self.homes = {}

    @handler.set_ev_cls(
        ofp_event.EventOFPSwitchFeatures, handler.CONFIG_DISPATCHER)
    def connected(self, ev):
        add_rule(ev.msg.datapath, 0, parser.OFPMatch(), of.OFPP_CONTROLLER)

    @handler.set_ev_cls([event.EventLinkAdd, event.EventLinkDelete])
    def links_changed(self, ev):
        for address in self.homes:
            self.route(address)

    @handler.set_ev_cls(ofp_event.EventOFPPacketIn, handler.MAIN_DISPATCHER)
    def packet_in(self, ev):
        if ev.msg.match['in_port'] != HOST_PORT:
            return
        here, frame = ev.msg.datapath.id, ev.msg.data
        target, source = frame[:6].hex(':'), frame[6:12].hex(':')
        if self.homes.get(source) != here:
            self.homes[source] = here
            self.route(source)
        # A broadcast goes straight to the hosts, so that it cannot circle.
        for dpid, switch in self.topology.dps.items():
            if dpid != here and self.homes.get(target, dpid) == dpid:
                switch.send_msg(parser.OFPPacketOut(
                    switch, of.OFP_NO_BUFFER, of.OFPP_CONTROLLER,
                    [parser.OFPActionOutput(HOST_PORT)], frame))

    def route(self, address):
        ports = {self.homes[address]: HOST_PORT}
        reached = list(ports)
        for dpid in reached:
            for link in self.topology.links:
                if link.dst.dpid == dpid and link.src.dpid not in ports:
                    ports[link.src.dpid] = link.src.port_no
                    reached.append(link.src.dpid)
        for dpid, switch in self.topology.dps.items():
            if dpid in ports:
                match = parser.OFPMatch(eth_dst=address)
                add_rule(switch, 10, match, ports[dpid])


def add_rule(switch, priority, match, port):
    actions = [parser.OFPActionOutput(port, of.OFPCML_NO_BUFFER)]
    switch.send_msg(parser.OFPFlowMod(
        switch, priority=priority, match=match, instructions=[
            parser.OFPInstructionActions(of.OFPIT_APPLY_ACTIONS, actions)]))
