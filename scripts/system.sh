# shellcheck shell=bash
# What the scripts ask of the machine. Source this file.

CACHE=${XDG_CACHE_HOME:-$HOME/.cache}/wedgetail

# The daemons live in sbin, which Debian leaves off an ordinary user's PATH.
PATH=$CACHE/node/bin:$PATH:/usr/sbin:/sbin

say() {
  echo "==> $*" >&2
}

fail() {
  echo "error: $*" >&2
  exit 1
}

has() {
  command -v "$1" >/dev/null
}

has_apt() {
  has apt-get && has dpkg-query
}

engine_answers() {
  docker version &>/dev/null
}

as_root() {
  if ((EUID == 0)); then
    "$@"
  else
    has sudo || fail "'$1' needs root, and there is no sudo. Run this as root."
    sudo "$@"
  fi
}
