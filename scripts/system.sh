# shellcheck shell=bash
# Speaking to the user, and acting as root. Source this file.

# The daemons live here, and Debian leaves these off an ordinary user's PATH.
PATH=$PATH:/usr/sbin:/sbin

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

as_root() {
  if ((EUID == 0)); then
    "$@"
  else
    has sudo || fail "'$1' needs root, and there is no sudo. Run this as root."
    sudo "$@"
  fi
}
