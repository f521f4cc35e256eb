#!/usr/bin/env bash
# Makes the image `wedgetail-base` from this machine's own apt sources, with no image registry.
#
#   base-image.sh build   writes the root file system to the cache, unless it is there
#   base-image.sh load    the same, then imports it into the engine at DOCKER_HOST
set -euo pipefail
here=$(dirname "${BASH_SOURCE[0]}")
source "$here/system.sh"
source "$here/packages.sh"

IMAGE=wedgetail-base
CACHE=${XDG_CACHE_HOME:-$HOME/.cache}/wedgetail

main() {
  local sources key tarball
  sources=$(apt_sources)
  [[ $sources ]] || fail "apt lists no Debian or Ubuntu source. Run 'apt-get update' first."
  key=$({
    echo "$sources" "${IMAGE_PACKAGES[@]}"
    dpkg --print-architecture
    declare -f build
  } | sha256sum | cut -c1-16)
  tarball=$CACHE/base-$key.tar

  case ${1:-} in
  build) build "$sources" "$tarball" ;;
  load)
    if ! docker image inspect "$IMAGE:$key" &>/dev/null; then
      build "$sources" "$tarball"
      docker import --change 'ENV PATH=/usr/sbin:/usr/bin:/sbin:/bin' "$tarball" "$IMAGE:$key" >/dev/null
    fi
    docker tag "$IMAGE:$key" "$IMAGE:latest"
    ;;
  *) fail "Usage: $0 build|load" ;;
  esac
}

# The distribution's own archives, without third-party ones.
apt_sources() {
  # shellcheck disable=SC2016
  apt-get indextargets --format '$(ORIGIN) deb $(REPO_URI) $(RELEASE) $(COMPONENT)' 'Created-By: Packages' |
    sed -nE 's/^(Debian|Ubuntu) deb /deb /p' | sort -u
}

build() {
  local sources=$1 tarball=$2 suite
  [[ -f $tarball ]] && return
  say "Building a base image from apt's packages into $tarball. This takes a minute or two, once."
  suite=$(source /etc/os-release && echo "${UBUNTU_CODENAME:-$VERSION_CODENAME}")
  mkdir -p "$CACHE"
  partial=$tarball.$$
  trap 'rm -f "$partial" "$partial.apt" "$partial.log"' EXIT
  # The machine's proxy settings serve the build, and are then taken out of the image.
  (umask 077 && apt-config dump Acquire | { grep -iE '::(Proxy|Check-)' || true; } >"$partial.apt")
  # shellcheck disable=SC2016
  if ! as_root mmdebstrap --variant=essential --format=tar --include="${IMAGE_PACKAGES[*]}" \
    --aptopt="$partial.apt" --dpkgopt=force-unsafe-io \
    --dpkgopt='path-exclude=/usr/share/doc/*' --dpkgopt='path-exclude=/usr/share/locale/*' \
    --customize-hook='rm -f "$1/etc/apt/apt.conf.d/99mmdebstrap" "$1/etc/apt/sources.list"' \
    "$suite" - - <<<"$sources" >"$partial" 2>"$partial.log"; then
    tail -n 30 "$partial.log" >&2
    fail 'mmdebstrap could not build the base image.'
  fi
  rm -f "$CACHE"/base-*.tar
  mv "$partial" "$tarball"
}

main "$@"
