#!/usr/bin/env bash
# Lint, types, and the unit and integration tests, on a machine that may have nothing installed.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
source scripts/system.sh

engine_dir=
image_job=

finish() {
  if [[ $image_job ]]; then
    as_root kill -TERM -- "-$image_job" 2>/dev/null || true
    wait "$image_job" || true
  fi
  if [[ $engine_dir ]]; then scripts/engine.sh stop "$engine_dir"; fi
}
trap finish EXIT
trap 'exit 130' INT TERM HUP

scripts/provide.sh node linters engine image-tools test-peers

if engine_answers; then
  # The tests' clients read this variable, and not the command's contexts.
  DOCKER_HOST=${DOCKER_HOST:-$(docker context inspect --format '{{.Endpoints.docker.Host}}')}
else
  has_apt || fail 'No Docker engine answers. Start one, then try again.'
  say 'No Docker engine answers. Starting a private one, as root, until the tests end.'
  # Not TMPDIR: the paths of the engine's sockets must be short, and its layers need a real disk.
  engine_dir=$(mktemp -d /var/tmp/wedgetail.XXXXXX)
  unset DOCKER_CONTEXT DOCKER_TLS_VERIFY DOCKER_CERT_PATH
  DOCKER_HOST=$(scripts/engine.sh start "$engine_dir")
fi
export DOCKER_HOST

# The image is built meanwhile, in a process group of its own, which cannot ask for a password.
if has_apt; then as_root true; fi
set -m
scripts/base-image.sh </dev/null &
image_job=$!
set +m

"${MAKE:-make}" --no-print-directory build lint
npm run --silent jest -- --selectProjects unit --maxWorkers 100%

wait "$image_job"
image_job=
npm run --silent jest -- --selectProjects integration --maxWorkers 2
