#!/usr/bin/env bash
# Installs what is missing, and says so first.
#
#   provide.sh [node] [modules] [linters] [shadow] [engine] [image-tools] [test-peers]
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
source scripts/system.sh
source scripts/packages.sh

# The release that is fetched where the machine has none that will do.
FETCHED_NODE=22

main() {
  local need packages=()
  for need; do
    case $need in
    node) provide_node ;;
    modules) provide_modules ;;
    linters) if ! has flake8 || ! has mypy; then packages+=("${LINT_PACKAGES[@]}"); fi ;;
    shadow) packages+=("${SHADOW_PACKAGES[@]}") ;;
    engine) engine_answers || has dockerd || packages+=("${ENGINE_PACKAGES[@]}") ;;
    image-tools) if has_apt; then packages+=("${IMAGE_BUILD_PACKAGES[@]}"); fi ;;
    test-peers) if has_apt; then packages+=("${TEST_PACKAGES[@]}"); fi ;;
    *) fail "$0 does not know '$need'." ;;
    esac
  done
  if ((${#packages[@]})); then install_missing "${packages[@]}"; fi
  if [[ " $* " == *' engine '* ]] && ! has docker; then install_missing "$ENGINE_CLIENT_PACKAGE"; fi
}

install_missing() {
  has_apt || fail "This machine has no apt. Install these with its own tools: $*"
  local package missing=()
  for package; do
    # shellcheck disable=SC2016
    [[ $(dpkg-query --show --showformat='${Status}' "$package" 2>/dev/null) == *'ok installed' ]] ||
      missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  say "Installing with apt, as root and without starting their services: ${missing[*]}"
  # One broken third-party source should not stop the install, which fails by itself if it must.
  as_root apt-get update -qq || true
  as_root scripts/apt-install.sh "${missing[@]}"
}

# package.json's "engines" has the oldest release that works.
node_will_do() {
  has node && has npm && node -e '
    const [major, minor] = process.versions.node.split(".").map(Number);
    const [oldMajor, oldMinor] = require("./package.json").engines.node.match(/\d+/g).map(Number);
    process.exit(major > oldMajor || (major === oldMajor && minor >= oldMinor) ? 0 : 1);'
}

# The distribution's Node may be too old, but its npm can fetch a newer one.
provide_node() {
  node_will_do && return
  has npm || install_missing "${NODE_PACKAGES[@]}"
  node_will_do && return
  local binary
  binary=node-$(node -p 'process.platform + "-" + process.arch')
  say "Node $(node --version) is too old. Installing Node $FETCHED_NODE into $CACHE/node, for make alone."
  mkdir -p "$CACHE/node/bin"
  npm install --prefix "$CACHE/node" --no-save --ignore-scripts --no-audit --no-fund --loglevel error \
    "$binary@$FETCHED_NODE" npm@10 || fail "Install Node $FETCHED_NODE yourself, then try again."
  ln -sf "../node_modules/$binary/bin/node" ../node_modules/.bin/{npm,npx} "$CACHE/node/bin/"
  hash -r
  node_will_do || fail "The Node in $CACHE/node does not run. Remove it, and install Node yourself."
}

provide_modules() {
  local installed=node_modules/.package-lock.json options=(--ignore-scripts --include=dev --no-audit --no-fund)
  if [[ ! -f $installed ]]; then
    say 'Installing the npm packages.'
    npm ci "${options[@]}"
  elif [[ package-lock.json -nt $installed ]]; then
    say 'Updating the npm packages.'
    npm install --no-save "${options[@]}"
    touch "$installed"
  fi
}

main "$@"
