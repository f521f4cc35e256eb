#!/bin/sh
# Tests that a controller routes round a cut link. With the controller listening:
#   wedgetail testbed run ring.yaml --controller tcp:127.0.0.1:6653 -- sh reroute.sh
set -e
wedgetail testbed ping --timeout 20s
wedgetail testbed exec h2 -- iperf3 --server --daemon
wedgetail testbed link s1:3 down
wedgetail testbed ping --timeout 20s
wedgetail testbed exec h1 -- iperf3 --client h2 --bytes 4M
wedgetail testbed audit
