#!/usr/bin/env bash
# A private Docker engine that keeps everything in one folder.
#
#   engine.sh start DIR   starts it, and prints its DOCKER_HOST
#   engine.sh stop DIR    stops it and removes DIR
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/system.sh"

start() {
  local dir=$1
  mkdir -p "$dir"
  echo '{}' >"$dir/daemon.json"
  # In a network namespace of its own the engine can pull nothing, and `--bridge none` cannot
  # delete the docker0 of another engine. Its mounts end with it too.
  as_root setsid --fork unshare --net --mount --propagation slave \
    dockerd --host "unix://$dir/docker.sock" --group "$(id -g)" --config-file "$dir/daemon.json" \
    --data-root "$dir/data" --exec-root "$dir/exec" --pidfile "$dir/docker.pid" \
    --containerd-namespace "wedgetail-$$" --containerd-plugins-namespace "wedgetail-plugins-$$" \
    --bridge none --iptables=false --ip-forward=false --ip-masq=false \
    </dev/null &>"$dir/docker.log"
  for _ in {1..300}; do
    if docker --host "unix://$dir/docker.sock" version &>/dev/null; then
      echo "unix://$dir/docker.sock"
      return
    fi
    grep -q -e '^failed to start daemon' -e '^unshare:' "$dir/docker.log" && break
    sleep 0.2
  done
  tail -n 20 "$dir/docker.log" >&2
  fail 'The private Docker engine did not start.'
}

stop() {
  local dir=$1 pid
  [[ -d $dir ]] || return 0
  [[ -f $dir/daemon.json && -f $dir/docker.log ]] || fail "$dir is not the folder of a private engine."
  pid=$(cat "$dir/docker.pid" 2>/dev/null || true)
  if is_engine_of "$dir" "$pid"; then
    as_root kill "$pid"
    for _ in {1..150}; do
      is_engine_of "$dir" "$pid" || break
      sleep 0.2
    done
    if is_engine_of "$dir" "$pid"; then as_root kill -KILL "$pid"; fi
  fi
  as_root rm -rf --one-file-system "$dir"
}

# A process id may have been reused since it was written down.
is_engine_of() {
  [[ $2 ]] && grep -qzxF "$1/docker.pid" "/proc/$2/cmdline" 2>/dev/null
}

case ${1:-}:${2:-} in
start:/* | stop:/*) "$1" "$2" ;;
*) fail "Usage: $0 start|stop /ABSOLUTE/DIR" ;;
esac
