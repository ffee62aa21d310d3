#!/usr/bin/env bash
# Usage: python.sh ARGUMENT...
# Runs Python for the tools, as quickly as it can start. setup.sh must have run.
set -eu
python=${PYTHON:-python3}
# The python3 on PATH may be a script that looks for the real one, which setup.sh has noted.
if [ "$python" = python3 ] && { read -r real <"${0%/*}/../build/checked-tools"; } 2>/dev/null &&
    [ -x "$real" ]; then
    python=$real
fi
# The tools' bytecode is a product of the build. Without it, each goal would compile them again.
unset PYTHONDONTWRITEBYTECODE
# They use the standard library alone, so -S skips the site packages.
exec "$python" -S "$@"
