#!/usr/bin/env bash
# Gives the Docker engine the image `wedgetail-base`. On Debian and Ubuntu it is made from the
# machine's own apt sources, with no image registry, and its root file system is cached.
set -euo pipefail
here=$(dirname "${BASH_SOURCE[0]}")
source "$here/system.sh"
source "$here/packages.sh"

IMAGE=wedgetail-base

from_apt() {
  local sources key tarball
  sources=$(apt_sources)
  if [[ ! $sources ]]; then
    say "Fetching apt's package lists."
    as_root apt-get update -qq || true
    sources=$(apt_sources)
  fi
  [[ $sources ]] || fail "apt lists no Debian or Ubuntu source."
  key=$({
    echo "$sources" "${IMAGE_PACKAGES[@]}"
    dpkg --print-architecture
    declare -f build
  } | sha256sum | cut -c1-16)
  tarball=$CACHE/base-$key.tar

  if ! docker image inspect "$IMAGE:$key" &>/dev/null; then
    build "$sources" "$tarball"
    docker import --change 'ENV PATH=/usr/sbin:/usr/bin:/sbin:/bin' "$tarball" "$IMAGE:$key" >/dev/null
  fi
  docker tag "$IMAGE:$key" "$IMAGE:latest"
}

from_registry() {
  say "Building the image $IMAGE on Debian's public image."
  docker build --quiet --tag "$IMAGE:latest" --build-arg "MORE_PACKAGES=${IMAGE_PACKAGES[*]}" "$here/../docker"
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

if has_apt; then from_apt; else from_registry; fi
