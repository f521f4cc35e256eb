# The shadow's image: Mininet and Open vSwitch. WedgeTail builds it on first use, and sends its
# agent over standard input, so nothing of WedgeTail itself is in here.
ARG BASE_IMAGE=debian:bookworm-slim
FROM ${BASE_IMAGE}

LABEL org.wedgetail.role=shadow-image

COPY packages.txt /usr/share/wedgetail/packages.txt

ARG MORE_PACKAGES=

# A base that has the packages already needs no network.
RUN set -e; \
    missing=; \
    for package in $(tr -d '\r' < /usr/share/wedgetail/packages.txt) $MORE_PACKAGES; do \
      dpkg-query --show --showformat='${Status}' "$package" 2>/dev/null | grep -q 'ok installed' \
        || missing="$missing $package"; \
    done; \
    if [ -n "$missing" ]; then \
      apt-get update; \
      DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends $missing; \
      rm -rf /var/lib/apt/lists/*; \
    fi
