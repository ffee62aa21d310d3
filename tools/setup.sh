#!/usr/bin/env bash
# Usage: setup.sh GROUP...
# Checks the needs listed in tools/packages/GROUP.txt. On Debian and Ubuntu it installs what is
# missing; elsewhere, or with SETUP=no, it prints the command. Status 3 means a tool is missing,
# or too old.
set -eu
packages_dir=$(dirname "$0")/packages

# shellcheck disable=SC2317,SC2329  # the tests in the package lists call it
have() { command -v "$1" >/dev/null 2>&1; }

# Sets $missing to the names of the unmet needs, and $packages to this system's column for them.
find_missing() {
    missing='' packages=''
    for group in "$@"; do
        while IFS='|' read -r test name apt dnf pacman brew; do
            case $test in '#'* | '') continue ;; esac
            eval "$test" </dev/null >/dev/null 2>&1 && continue
            name=${name# } && name=${name% }
            case "$missing," in *", $name,"*) continue ;; esac
            missing="$missing, $name"
            case $manager in
            dnf) packages="$packages$dnf" ;;
            pacman) packages="$packages$pacman" ;;
            brew) packages="$packages$brew" ;;
            *) packages="$packages$apt" ;;
            esac
        done <"$packages_dir/$group.txt"
    done
    missing=${missing#, }
}

# A virtual package has no candidate, so only a real one is chosen over its fallback.
choose_packages() {
    for package in $packages; do
        if [ "$package" = "${package%/*}" ] ||
            LC_ALL=C apt-cache policy "${package%/*}" 2>/dev/null | grep -q 'Candidate: [0-9]'; then
            printf ' %s' "${package%/*}"
        else
            printf ' %s' "${package#*/}"
        fi
    done
}

give_up() {
    case $manager in
    dnf) command="${sudo}dnf install" ;;
    pacman) command="${sudo}pacman -S" ;;
    brew) command="brew install" ;;
    *) command="${sudo}apt-get update && ${sudo}apt-get install" ;;
    esac
    [ -n "$manager" ] || echo "No known package manager was found. These are Debian's names." >&2
    echo "To install: $command$(choose_packages)" >&2
    exit 3
}

# Usage: require_version NAME OLDEST VARIABLE COMMAND...
# The command prints a version, into $answer. One that cannot be read gets the benefit of the doubt.
require_version() {
    local name=$1 oldest=$2 variable=$3 bound=''
    shift 3
    ! have timeout || bound='timeout 30'
    answer=$($bound "$@" </dev/null 2>&1) || return 0
    [[ $answer =~ (^|version |Python )(([0-9]+)(\.([0-9]+))?[0-9.]*) ]] || return 0
    local found=${BASH_REMATCH[2]} major=${BASH_REMATCH[3]} minor=${BASH_REMATCH[5]:-0}
    ((10#$major * 1000 + 10#$minor < ${oldest%.*} * 1000 + ${oldest#*.})) || return 0
    echo "slubcore: $1 is $name $found, but ${oldest%.0} or later is needed;" \
        "install one, and name it in $variable=" >&2
    exit 3
}

# Asking takes longer than a boot. So build/checked-tools notes where Python really is, and then all
# that the answers depend on. They stand until that changes.
require_versions() {
    local qemu=${QEMU:-qemu-system-riscv64} gcc=${CROSS_COMPILE:-riscv64-unknown-elf-}gcc
    local python=${PYTHON:-python3} checked=$packages_dir/../../build/checked-tools
    local tools='' noted='' real=''
    tools=$(exec 2>/dev/null && echo "$PATH ${PYENV_VERSION:-}" &&
        ls -ilL "$(command -v "$qemu")" "$(command -v "$gcc")" "$(command -v "$python")") || tools=''
    { read -r real && noted=$(cat); } 2>/dev/null <"$checked" || true
    if [ -n "$tools" ] && [ "$noted" = "$tools" ] && [ -x "$real" ]; then
        return
    fi
    require_version QEMU 4.1 QEMU "$qemu" --version
    require_version GCC 8.0 CROSS_COMPILE "$gcc" -dumpversion
    require_version Python 3.8 PYTHON "$python" -S -c \
        'import sys; print(sys.version.split()[0]); print(sys.executable)'
    # Other goals may be reading the file. A checkout that cannot be written does without it.
    [ -z "$tools" ] || { mkdir -p "${checked%/*}" && printf '%s\n' "${answer##*$'\n'}" "$tools" \
        >"$checked.$$" && mv -f "$checked.$$" "$checked"; } 2>/dev/null || true
}

# Only a failure shows apt's output, which runs to hundreds of lines.
install_packages() {
    local log
    # shellcheck disable=SC2046  # one word for each package
    if ! log=$(
        exec </dev/null 2>&1
        $sudo apt-get update -qq || echo "slubcore: apt-get update failed; trying the old lists"
        $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
            -o DPkg::Lock::Timeout=300 $(choose_packages)
    ); then
        printf '%s\nslubcore: apt-get failed\n' "$log" >&2
        give_up
    fi
}

# Called by hand, it looks for the compiler as the Makefile does.
if [ -z "${CROSS_COMPILE:-}" ] && have make; then
    CROSS_COMPILE=$(make -s --no-print-directory -C "$packages_dir/../.." cross-prefix) || true
fi

# Installing a package cannot supply a program that the user has named by a path of their own.
for program in "${QEMU:-}" "${CROSS_COMPILE:+${CROSS_COMPILE}gcc}"; do
    case $program in '' | qemu-system-riscv64 | riscv64-unknown-elf-gcc) continue ;; esac
    have "$program" && continue
    echo "slubcore: missing tool: $program; check QEMU= and CROSS_COMPILE=" >&2
    exit 3
done

case ${SETUP:-yes} in yes | no) ;; *)
    echo "slubcore: unknown SETUP=$SETUP; the choices are: yes no" >&2
    exit 2
    ;;
esac

manager=''
for candidate in apt-get dnf pacman brew; do
    have $candidate && manager=$candidate && break
done
sudo='sudo '
[ "$(id -u)" != 0 ] || sudo=''

find_missing "$@"
if [ -z "$missing" ]; then
    require_versions
    exit 0
fi
echo "slubcore: missing tools: $missing" >&2
if [ "${SETUP:-yes}" = no ] || [ "$manager" != apt-get ] || { [ -n "$sudo" ] && ! have sudo; }; then
    give_up
fi
if [ -t 0 ]; then
    read -r -p "Install them now with ${sudo}apt-get? [Y/n] " answer || answer=n
    case $answer in '' | [Yy]*) ;; *) give_up ;; esac
elif [ -n "$sudo" ] && ! sudo -n true 2>/dev/null; then
    give_up # there is no terminal on which to ask for the password
fi

echo "slubcore: installing them with apt-get, which may take a few minutes" >&2
install_packages
find_missing "$@"
[ -z "$missing" ] || { echo "slubcore: still missing: $missing" >&2 && exit 3; }
require_versions
