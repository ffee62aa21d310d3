#!/usr/bin/env bash
# Usage: grade.sh [MANAGER | FOLDER | ARCHIVE] [VARIABLE=VALUE]...
# What `make grade` runs. It may be called from any folder, and takes the same variables.
# Status: 0 full marks, 1 marks lost, 2 a wrong argument, 3 a missing tool.
set -eu
root=$(CDPATH='' cd -- "$(dirname -- "$0")/.." && pwd)
variables="PMM KMEM PAGE_INIT POLICY TRACE RUBRIC RESULTS QEMU CROSS_COMPILE SETUP"
variables+=" KMEM_ALLOC KMEM_FREE KMEM_START KMEM_SELF_TEST"

for argument in "$@"; do
    if [[ $argument =~ ^(${variables// /|})= ]]; then
        export "${argument?}"
    elif [[ $argument == -h || $argument == --help ]]; then
        sed -n '2,4s/^# //p' "$0"
        exit 0
    elif [ ! -e "$argument" ] && [[ $argument == -* || $argument == *=* ]]; then
        echo "slubcore: unknown argument $argument; the variables are: $variables" >&2
        exit 2
    else
        export PMM=$argument
    fi
done

if [ -z "${SLUBCORE_BUILT:-}" ]; then
    unset SLUBCORE_CALLER # an outer make's, and not this caller's
    if ! command -v make >/dev/null; then
        echo "slubcore: missing tool: make" >&2
        exit 3
    fi
    CROSS_COMPILE=$(make -s --no-print-directory -C "$root" cross-prefix)
    export CROSS_COMPILE
    bash "$root/tools/setup.sh" kernel
    if ! make -s --no-print-directory -C "$root" kernel; then
        echo "slubcore: the kernel does not build, so nothing was graded" >&2
        exit 1
    fi
fi
# With -m, Python would import from the working folder, which may be a student's.
exec bash "$root/tools/python.sh" -c 'import sys; sys.path[0] = sys.argv[1]
from slubcore import cli
from slubcore.grade import grade
cli.run(grade.main)' "$root/tools"
