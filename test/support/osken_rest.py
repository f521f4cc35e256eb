"""Serves the paths of Ryu's ofctl_rest, which os-ken no longer ships.

The replies are made by os-ken's own ofctl library, as that program's were.
"""

import json
import os

from eventlet import listen, wsgi
from os_ken.base.app_manager import OSKenApp
from os_ken.controller import handler, ofp_event
from os_ken.lib import hub, ofctl_utils
from os_ken.lib import ofctl_v1_0, ofctl_v1_3, ofctl_v1_4, ofctl_v1_5

LIBRARIES = {1: ofctl_v1_0, 4: ofctl_v1_3, 5: ofctl_v1_4, 6: ofctl_v1_5}
REQUESTS = {
    'flow': 'get_flow_stats',
    'flowdesc': 'get_flow_desc_stats',
    'meterdesc': 'get_meter_desc',
    'groupdesc': 'get_group_desc',
    'meterconfig': 'get_meter_config',
    'portdesc': 'get_port_desc',
}
REPLIES = [
    ofp_event.EventOFPFlowStatsReply,
    ofp_event.EventOFPFlowDescStatsReply,
    ofp_event.EventOFPMeterDescStatsReply,
    ofp_event.EventOFPGroupDescStatsReply,
    ofp_event.EventOFPMeterConfigStatsReply,
    ofp_event.EventOFPPortDescStatsReply,
    ofp_event.EventOFPSwitchFeatures,
]
ofctl_utils.DEFAULT_TIMEOUT = 30


class Rest(OSKenApp):
    OFP_VERSIONS = list(LIBRARIES)

    def __init__(self, *args, **params):
        super().__init__(*args, **params)
        self.datapaths = {}
        self.waiters = {}
        socket = listen(('127.0.0.1', int(os.environ['REST_PORT'])))
        hub.spawn(wsgi.server, socket, self.serve, log_output=False)

    @handler.set_ev_cls(ofp_event.EventOFPStateChange, handler.MAIN_DISPATCHER)
    def connected(self, event):
        self.datapaths[event.datapath.id] = event.datapath

    @handler.set_ev_cls(REPLIES, handler.MAIN_DISPATCHER)
    def replied(self, event):
        message = event.msg
        waiting = self.waiters.get(message.datapath.id, {})
        done, messages = waiting.pop(message.xid, (hub.Event(), []))
        messages.append(message)
        done.set()

    def serve(self, request, respond):
        _, root, kind, dpid = (request['PATH_INFO'] + '//').split('/')[:4]
        reply = None
        if (root, kind) == ('stats', 'switches'):
            reply = list(self.datapaths)
        elif root == 'stats' and kind in REQUESTS:
            datapath = self.datapaths[int(dpid)]
            library = LIBRARIES[datapath.ofproto.OFP_VERSION]
            ask = getattr(library, REQUESTS[kind], None)
            reply = ask and ask(datapath, self.waiters)
        respond('404 Not Found' if reply is None else '200 OK', [])
        return [json.dumps(reply).encode()]
