"""`make autograder` packs the Gradescope zip. Inside it, this module also grades the submission."""

import shlex
import sys
import tempfile
import zipfile
from pathlib import Path
from typing import Sequence

from .. import BUILD, ROOT, cli, settings, trace
from ..handin import submissions
from . import explain, marking, parts, rubric, scorecard
from .layers import PAGE_INIT
from .rubric import Part

SCRIPTS = ROOT / "tools" / "gradescope"
# What it takes to build the kernel and to grade. The tests and the worked example stay behind.
CONTENTS = ["Makefile", "VERSION", "kern", "libs", "tools"]


def _add(archive: zipfile.ZipFile, name: str, data: bytes, is_program: bool = False) -> None:
    member = zipfile.ZipInfo(name)
    member.external_attr = (0o100755 if is_program else 0o100644) << 16
    archive.writestr(member, data, zipfile.ZIP_DEFLATED)


def pack(rubric_file: Path, path: Path) -> None:
    """The rubric goes in as it stands, and POLICY beside it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(path, "w") as archive:
        for script in sorted(SCRIPTS.iterdir()):
            _add(archive, script.name, script.read_bytes(), is_program=True)
        _add(archive, "rubric.ini", rubric_file.read_bytes())
        _add(archive, "policy", settings.text("POLICY").encode())
        for entry in CONTENTS:
            for file in [ROOT / entry, *sorted((ROOT / entry).rglob("*"))]:
                if file.is_file() and "__pycache__" not in file.parts:
                    _add(archive, f"slubcore/{file.relative_to(ROOT).as_posix()}",
                         file.read_bytes(), file.suffix == ".sh")


def _how_to_replay(attempt: parts.Attempt) -> str:
    scheme = attempt.part.rubric
    variable = {trace.PAGE: "PMM", trace.OBJECT: "KMEM", PAGE_INIT.name: "PAGE_INIT"}[scheme.layer]
    command = ["make", "grade", f"{variable}={attempt.copies[0].path.name}"]
    command += [f"POLICY={scheme.policy}"] if scheme.policy else []
    command += [f"KMEM_{key.upper()}={name}" for key, name in scheme.names.items()]
    return f"To replay a failure, run `{shlex.join(command)}` yourself."


def grade(scheme: Sequence[Part], folder: Path, results: Path) -> None:
    with tempfile.TemporaryDirectory() as unpacked:
        handed = submissions.Handed(folder, "submission", "submission")
        submission = submissions.gather("", [handed], Path(unpacked), results, parts.labs(scheme))
        grading = parts.Grading(submission, scheme, results)
        files = grading.versions[0].choice.own
        if not scheme[0].name and len({each.name for each in files}) > 1:
            card = marking.zero("Grading the submission", scheme[0].rubric,
                                f"Submit one {scheme[0].rubric.layer} allocator. These files each "
                                f"define one: {', '.join(each.shown for each in files)}")
        else:
            grading.mark()
            # A student cannot fetch the traces from here, but the same run at home makes them.
            card = scorecard.without_commands(grading.card())
            card.notes += [_how_to_replay(each.counted) for each in grading.versions
                           if each.counted.copies and not each.counted.card.is_full]
    scorecard.save(card, grading.seconds(), results)
    print(scorecard.as_text(card), end="")


def main() -> int:
    scheme = rubric.load_parts()
    if len(sys.argv) == 3:
        grade(scheme, Path(sys.argv[1]), Path(sys.argv[2]))
    else:
        pack(scheme[0].rubric.path, BUILD / "autograder.zip")
        print(f"wrote {explain.short_path(BUILD / 'autograder.zip')}")
    return 0


if __name__ == "__main__":
    cli.run(main)
