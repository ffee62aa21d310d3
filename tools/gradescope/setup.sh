#!/usr/bin/env bash
# Gradescope runs this once, as root, when it builds the autograder's image.
set -eu
project=$(dirname "$0")/slubcore

if ! command -v make >/dev/null; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq make
fi
make -C "$project" kernel
bash "$project/tools/setup.sh" archives git
