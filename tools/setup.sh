#!/usr/bin/env bash
# Usage: setup.sh GROUP...
# Checks the needs listed in tools/packages/GROUP.txt. On Debian and Ubuntu it installs what is
# missing; elsewhere, or with SETUP=no, it prints the command. Status 3 means a tool is missing.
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
[ -n "$missing" ] || exit 0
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

$sudo apt-get update -qq </dev/null >&2 || echo "slubcore: apt-get update failed; trying the old lists" >&2
# shellcheck disable=SC2046  # one word for each package
$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
    -o DPkg::Lock::Timeout=300 $(choose_packages) </dev/null >&2 || give_up
find_missing "$@"
[ -z "$missing" ] || { echo "slubcore: still missing: $missing" >&2 && exit 3; }
