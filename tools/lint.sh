#!/usr/bin/env bash
# Runs every linter over the whole project, and fails if any objects. --format applies clang-format.
set -u
cd "$(dirname "$0")/.." || exit

c_files=() scripts=(.ci/run)
while IFS= read -r file; do
    case $file in
    *.sh) scripts+=("$file") ;;
    *) c_files+=("$file") ;;
    esac
done < <(find kern libs tests tools docs -name '*.[ch]' -o -name '*.sh' | sort)

if [ "${1:-}" = --format ]; then
    exec clang-format -i "${c_files[@]}"
fi

includes=(-Ilibs)
while IFS= read -r directory; do includes+=("-I$directory"); done < <(find kern -type d | sort)
mkdir -p build/cppcheck

status=0
run() {
    echo "lint: $1"
    "$@" || status=1
}
run clang-format --dry-run --Werror "${c_files[@]}"
run cppcheck --quiet --error-exitcode=1 --enable=warning,portability --inline-suppr -j2 \
    --cppcheck-build-dir=build/cppcheck --std=c11 --platform=unix64 -DSLUBCORE_VERSION='"0"' -D__GNUC__ \
    "${includes[@]}" kern libs tests tools docs
run flake8 tools tests
run mypy tools/slubcore
run shellcheck "${scripts[@]}"
exit $status
