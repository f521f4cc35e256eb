# shellcheck shell=bash
# Every Debian or Ubuntu package that the project needs. Source this file.

# What a shadow runs on. The list lies beside the Dockerfile, which installs it too.
mapfile -t SHADOW_PACKAGES <"$(dirname "${BASH_SOURCE[0]}")/../docker/packages.txt"

# The base image holds MariaDB as well: one image builds in about half the time of two.
IMAGE_PACKAGES=("${SHADOW_PACKAGES[@]}" mariadb-server-core mariadb-client-core)

LINT_PACKAGES=(flake8 mypy)
ENGINE_PACKAGES=(docker.io)
IMAGE_BUILD_PACKAGES=(mmdebstrap)

# Real peers that the integration tests start on this machine.
TEST_PACKAGES=("${SHADOW_PACKAGES[@]}" openssh-server python3-os-ken openvswitch-testcontroller)
