#!/bin/sh
# Process 1 of the OVN lab's namespaces: when its input closes, all in them ends with it.
# LAB is its folder. No namespace here has a way out.
set -eu
mount -t sysfs sysfs /sys
mount -t tmpfs tmpfs /run
ip link set lo up
DAEMON='--detach --no-chdir --pidfile --log-file -vconsole:off -vsyslog:off'

use() {
  mkdir -p "$LAB/$1"
  export OVS_RUNDIR="$LAB/$1" OVS_DBDIR="$LAB/$1" OVS_LOGDIR="$LAB/$1" OVS_SYSCONFDIR="$LAB/$1"
  export OVN_RUNDIR="$LAB/$1" OVN_LOGDIR="$LAB/$1" OVN_SYSCONFDIR="$LAB/$1"
}

# guest NAME CHASSIS MAC ADDRESS
guest() {
  ip -n "$2" link add "$1" up mtu 1400 type veth peer name eth0 netns "$1" address "$3" mtu 1400
  printf 'link set lo up\nlink set eth0 up\naddress add %s/24 dev eth0\nroute add default via %s.1\n' \
    "$4" "${4%.*}" | ip -n "$1" -batch -
  # The userspace datapath does not finish checksums.
  ip netns exec "$1" ethtool -K eth0 tx off >/dev/null
}

# serve GUEST ADDRESS PORT: tells each caller who answered, and from where the call seemed to come.
serve() {
  ip netns exec "$1" socat "TCP4-LISTEN:$3,bind=$2,fork,reuseaddr" "SYSTEM:echo $1 \$SOCAT_PEERADDR" \
    >/dev/null 2>&1 &
}

vif() {
  echo "-- add-port br-int $1 -- set interface $1 ofport_request=$2 external_ids:iface-id=$1"
}

# chassis NAME NUMBER [OVS-VSCTL-ARGUMENT...]
chassis() {
  name=$1 number=$2
  shift 2
  use "$name"
  ovsdb-tool create "$OVS_DBDIR/conf.db" /usr/share/openvswitch/vswitch.ovsschema
  ovsdb-server "$OVS_DBDIR/conf.db" --remote=punix:"$OVS_RUNDIR/db.sock" $DAEMON
  # Userspace Geneve sends from the address of a second bridge, which holds the underlay's cable.
  ovs-vsctl --no-wait init -- set open_vswitch . external_ids:system-id="$name" \
    external_ids:hostname="$name" external_ids:ovn-remote="unix:$LAB/central/sb.sock" \
    external_ids:ovn-encap-type=geneve external_ids:ovn-encap-ip="192.0.2.$number" \
    external_ids:ovn-bridge-datapath-type=netdev \
    -- add-br br-phy -- set bridge br-phy datapath_type=netdev \
    other-config:hwaddr="02:00:00:00:0$number:01" -- add-port br-phy underlay \
    -- add-br br-int -- set bridge br-int datapath_type=netdev fail_mode=secure \
    other-config:hwaddr="02:00:00:00:0$number:02" other-config:disable-in-band=true "$@"
  ip netns exec "$name" sh -ec "
    echo 8 >/proc/sys/net/ipv4/conf/underlay/arp_ignore
    ovs-vswitchd --disable-system $DAEMON
    ip address add 192.0.2.$number/24 dev br-phy
    ip link set br-phy up
    ovn-controller $DAEMON"
}

central() {
  use central
  for db in nb sb; do
    ovsdb-tool create "$OVN_RUNDIR/$db.db" "/usr/share/ovn/ovn-$db.ovsschema"
    ovsdb-server "$OVN_RUNDIR/$db.db" --remote=punix:"$OVN_RUNDIR/$db.sock" $DAEMON \
      --pidfile="$db.pid" --log-file="$OVN_RUNDIR/$db.log" --unixctl="$db.ctl"
  done
  ovn-nbctl init \
    -- lr-add router \
    $(subnet front 02:00:00:01:00:01 10.0.1.1) \
    $(subnet back 02:00:00:02:00:01 10.0.2.1) \
    $(subnet public 02:00:00:03:00:01 203.0.113.1) \
    -- lsp-add front client -- lsp-set-addresses client '02:00:00:01:00:10 10.0.1.10' \
    -- lsp-add back web1 -- lsp-set-addresses web1 '02:00:00:02:00:11 10.0.2.11' \
    -- lsp-add back web2 -- lsp-set-addresses web2 '02:00:00:02:00:12 10.0.2.12' \
    -- lsp-add back db -- lsp-set-addresses db '02:00:00:02:00:13 10.0.2.13' \
    -- lsp-add public provider -- lsp-set-type provider localnet \
    -- lsp-set-addresses provider unknown -- lsp-set-options provider network_name=physical \
    -- lrp-set-gateway-chassis router-public hv2 \
    -- lr-nat-add router snat 203.0.113.2 10.0.1.0/24 \
    -- lr-nat-add router snat 203.0.113.3 10.0.2.0/24 \
    -- lb-add web 10.0.9.9:80 10.0.2.11:8080,10.0.2.12:8080 tcp -- ls-lb-add front web \
    -- pg-add web web1 web2
  ovn-nbctl \
    -- acl-add web to-lport 1002 \
    'outport == @web && ip4.src == {10.0.1.0/24, 10.0.2.13} && tcp.dst == {8080, 8443}' allow-related \
    -- acl-add web to-lport 1001 'outport == @web && ip4' drop \
    -- acl-add back to-lport 1003 'outport == "db" && ip4.src == 10.0.1.0/24 && tcp.dst == 5432' drop
  ovn-northd --ovnnb-db="$OVN_NB_DB" --ovnsb-db="$OVN_SB_DB" $DAEMON
}

# subnet SWITCH ROUTER-MAC ROUTER-ADDRESS
subnet() {
  echo "-- ls-add $1 -- lrp-add router router-$1 $2 $3/24 -- lsp-add $1 $1-router" \
    "-- lsp-set-type $1-router router -- lsp-set-addresses $1-router router" \
    "-- lsp-set-options $1-router router-port=router-$1"
}

export OVN_NB_DB="unix:$LAB/central/nb.sock" OVN_SB_DB="unix:$LAB/central/sb.sock"
central &
starting=$!

for name in hv1 hv2 client web1 web2 db outside; do
  ip netns add $name
  ip netns exec $name sh -c 'echo 1 >/proc/sys/net/ipv6/conf/default/disable_ipv6' || true
done
ip -n hv1 link add underlay type veth peer name underlay netns hv2
for name in hv1 hv2; do ip -n $name link set underlay up; done
guest client hv1 02:00:00:01:00:10 10.0.1.10
guest web1 hv2 02:00:00:02:00:11 10.0.2.11
guest web2 hv1 02:00:00:02:00:12 10.0.2.12
guest db hv2 02:00:00:02:00:13 10.0.2.13
guest outside hv2 02:00:00:03:00:64 203.0.113.100
serve web1 10.0.2.11 8080
serve web1 10.0.2.11 22
serve web2 10.0.2.12 8080
serve db 10.0.2.13 8080
serve db 10.0.2.13 5432
serve outside 203.0.113.100 80
wait $starting

chassis hv1 1 $(vif client 1) $(vif web2 2) &
starting=$!
chassis hv2 2 $(vif web1 1) $(vif db 2) \
  -- add-br br-ex -- set bridge br-ex datapath_type=netdev other-config:hwaddr=02:00:00:00:02:03 \
  -- add-port br-ex outside -- set interface outside ofport_request=1 \
  -- set open_vswitch . external_ids:ovn-bridge-mappings=physical:br-ex
wait $starting

for port in client web1 web2 db; do
  ovn-nbctl --timeout=60 wait-until logical_switch_port $port up=true
done
ovn-nbctl --timeout=60 --wait=hv sync
echo ready
read -r _ || true
