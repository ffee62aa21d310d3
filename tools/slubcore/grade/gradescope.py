"""`make autograder` packs the Gradescope zip. Inside it, this module also grades the submission."""

import shlex
import sys
import time
import zipfile
from pathlib import Path

from .. import BUILD, ROOT, cli
from . import explain, marking, rubric, scorecard, submissions

SCRIPTS = ROOT / "tools" / "gradescope"
# What it takes to build the kernel and to grade. The tests and the worked example stay behind.
CONTENTS = ["Makefile", "VERSION", "kern", "libs", "tools"]


def _add(archive: zipfile.ZipFile, name: str, data: bytes, is_program: bool = False) -> None:
    member = zipfile.ZipInfo(name)
    member.external_attr = (0o100755 if is_program else 0o100644) << 16
    archive.writestr(member, data, zipfile.ZIP_DEFLATED)


def pack(scheme: rubric.Rubric, path: Path) -> None:
    """The rubric goes in as it stands, and POLICY beside it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(path, "w") as archive:
        for script in sorted(SCRIPTS.iterdir()):
            _add(archive, script.name, script.read_bytes(), is_program=True)
        _add(archive, "rubric.ini", scheme.path.read_bytes())
        _add(archive, "policy", scheme.policy.encode())
        for entry in CONTENTS:
            for file in [ROOT / entry, *sorted((ROOT / entry).rglob("*"))]:
                if file.is_file() and "__pycache__" not in file.parts:
                    _add(archive, f"slubcore/{file.relative_to(ROOT).as_posix()}",
                         file.read_bytes(), file.suffix == ".sh")


def grade(scheme: rubric.Rubric, submission: Path, results: Path) -> None:
    start = time.monotonic()
    found = submissions.managers_in(submission, scheme.file_pattern)
    if len(found) == 1:
        card = marking.mark_file(found[0], scheme, results)
        # A student cannot fetch the traces from here, but the same run at home makes them again.
        for item in card.items:
            item.details = [line for line in item.details if " TRACE=" not in line]
        command = ["make", "grade", f"PMM={found[0].name}"]
        command += [f"POLICY={scheme.policy}"] if scheme.policy else []
        card.notes.append(f"To replay a failure, run `{shlex.join(command)}` yourself.")
    else:
        names = ", ".join(str(path.relative_to(submission)) for path in found)
        card = marking.zero("Grading the submission", scheme,
                            f"Submit one page manager. These files each define one: {names}"
                            if found else submissions.none_found(scheme.file_pattern))
    scorecard.save(card, time.monotonic() - start, results)
    print(scorecard.as_text(card), end="")


def main() -> int:
    if len(sys.argv) == 3:
        grade(rubric.load(), Path(sys.argv[1]), Path(sys.argv[2]))
    else:
        pack(rubric.load(), BUILD / "autograder.zip")
        print(f"wrote {explain.short_path(BUILD / 'autograder.zip')}")
    return 0


if __name__ == "__main__":
    cli.run(main)
