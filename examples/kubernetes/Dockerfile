# WedgeTail with its own Mininet and Open vSwitch, for --runtime native.
# From a checkout: make build && npm pack && docker build -f examples/kubernetes/Dockerfile -t wedgetail .
FROM node:22-bookworm-slim

COPY docker/packages.txt wedgetail-*.tgz /tmp/
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive xargs -a /tmp/packages.txt apt-get install --yes --no-install-recommends \
    && rm -rf /var/lib/apt/lists/* \
    && npm install --global /tmp/wedgetail-*.tgz
