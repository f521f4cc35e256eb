# shellcheck shell=bash
# Every Debian or Ubuntu package that the project needs. Source this file.

# What a shadow runs on. The list lies beside the Dockerfile, which installs it too.
read -rd '' -a SHADOW_PACKAGES <"$(dirname "${BASH_SOURCE[0]}")/../docker/packages.txt" || true

# The base image holds MariaDB as well: one image builds in about half the time of two.
IMAGE_PACKAGES=("${SHADOW_PACKAGES[@]}" mariadb-server-core mariadb-client-core)

NODE_PACKAGES=(nodejs npm)
LINT_PACKAGES=(flake8 mypy)
ENGINE_PACKAGES=(docker.io)
# Newer releases keep the client in a package of its own.
ENGINE_CLIENT_PACKAGE=docker-cli
IMAGE_BUILD_PACKAGES=(mmdebstrap)

# Real peers that the integration tests start on this machine.
TEST_PACKAGES=("${SHADOW_PACKAGES[@]}" openssh-server sudo python3-os-ken python3-pytest openvswitch-testcontroller chromium ovn-central ovn-host ethtool socat)
