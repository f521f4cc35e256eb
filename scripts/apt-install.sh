#!/usr/bin/env bash
# Installs packages, as root, without starting their daemons now or at the next boot.
set -euo pipefail

POLICY=/usr/sbin/policy-rc.d

enabled_units() {
  systemctl list-unit-files --state=enabled --no-legend 2>/dev/null | cut -d' ' -f1 | sort || true
}

finish() {
  if [[ $owns_policy ]]; then rm -f "$POLICY"; fi
  comm -13 <(echo "$enabled_before") <(enabled_units) | xargs -r systemctl --quiet disable || true
}

owns_policy=
enabled_before=$(enabled_units)
trap finish EXIT

# A machine's own policy stays in charge. Ours binds this run alone, even if it is left behind.
if [[ ! -e $POLICY ]]; then
  owns_policy=yes
  # shellcheck disable=SC2016
  printf '#!/bin/sh\n[ -z "$WEDGETAIL_INSTALL" ] || exit 101\n' >"$POLICY"
  chmod +x "$POLICY"
fi

export WEDGETAIL_INSTALL=yes DEBIAN_FRONTEND=noninteractive NEEDRESTART_MODE=l
apt-get install -qq --no-install-recommends --no-remove \
  -o DPkg::Lock::Timeout=300 -o Dpkg::Use-Pty=0 "$@" >/dev/null
