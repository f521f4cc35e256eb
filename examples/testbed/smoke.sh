#!/bin/sh
# With a controller listening:
#   wedgetail testbed run line.yaml --controller tcp:127.0.0.1:6653 -- sh smoke.sh
set -e
wedgetail testbed exec h2 -- iperf3 --server --daemon --one-off
wedgetail testbed ping --timeout 30s
wedgetail testbed exec h1 -- iperf3 --client h2 --bytes 1M
wedgetail testbed audit
