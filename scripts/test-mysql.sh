#!/usr/bin/env bash
# Runs test/mysql against MySQL 8.4: the mysqld that MYSQLD names, or else conda-forge's.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
source scripts/system.sh

if [[ ! ${MYSQLD:-} ]]; then
  prefix=$CACHE/mysql-8.4
  MYSQLD=$prefix/bin/mysqld
  if [[ ! -x $MYSQLD ]]; then
    command -v micromamba >/dev/null || fail 'Install micromamba, or set MYSQLD to a mysqld of version 8.4.'
    say "Installing conda-forge's mysql-server 8.4 into $prefix."
    micromamba create --yes --quiet --prefix "$prefix" --override-channels --channel conda-forge 'mysql-server=8.4'
  fi
fi
MYSQLD=$MYSQLD npm run --silent jest -- --selectProjects mysql --runInBand
