#!/usr/bin/env bash
# Audits the example twice: as it is, then with one switch sabotaged.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
source scripts/system.sh

NETWORK=examples/campus/network.yaml
IMPLANT=firewall:drop

wedgetail=("$(command -v node)" dist/cli/main.js)

main() {
  if engine_answers; then
    runtime=docker
    prepare_docker
  else
    runtime=native
    prepare_native
  fi
  say 'First the network as it is. The audit should find it clean.'
  expect_status 0 audit "$NETWORK" --runtime "$runtime"
  say "Now with a switch that secretly drops packets. The audit should name ${IMPLANT%%:*}."
  expect_status 1 audit "$NETWORK" --runtime "$runtime" --implant "$IMPLANT"
  say 'Both audits ended as they should.'
}

# Root on Debian or Ubuntu needs no image registry. For anyone else the audit pulls a base itself.
prepare_docker() {
  if [[ ${WEDGETAIL_BASE_IMAGE:-} ]] || docker image inspect wedgetail-base &>/dev/null; then return; fi
  if has_apt && ((EUID == 0)); then
    scripts/provide.sh image-tools
    scripts/base-image.sh
  fi
}

prepare_native() {
  has_apt || fail 'No Docker engine answers. Start one, then try again.'
  scripts/provide.sh shadow
  if ((EUID != 0)) && ! "${wedgetail[@]}" doctor --runtime native &>/dev/null; then
    say 'This machine lets only root make the namespaces of a shadow, so the audits run as root.'
    wedgetail=(as_root "${wedgetail[@]}")
  fi
}

expect_status() {
  local expected=$1 status=0
  shift
  printf '\n$ wedgetail %s\n' "$*"
  "${wedgetail[@]}" "$@" || status=$?
  echo
  ((status == expected)) || fail "That audit exited with status $status, not $expected."
}

main
