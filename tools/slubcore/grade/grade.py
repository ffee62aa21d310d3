"""`make grade`: marks a file, a student's tree or all that is built in, or replays a TRACE."""

import os
import time
from pathlib import Path
from typing import Optional

from .. import BUILD, catalog, cli, settings, trace
from ..build import managers
from ..errors import UserError
from ..handin import archives
from . import explain, marking, parts, replaying, rubric, scorecard, selfgrade
from .layers import PAGE_INIT
from .scorecard import Scorecard


def results_folder(default_name: str) -> Path:
    chosen = settings.text("RESULTS")
    return Path(os.path.expanduser(chosen)) if chosen else BUILD / "grade" / default_name


def path_for_caller(path: Path) -> str:
    return explain.short_path(path) if managers.is_called_from_root() else os.path.abspath(path)


def _tree(value: str) -> Optional[Path]:
    """The folder or archive that PMM names. A manager's name wins over a folder's."""
    if not value or value in catalog.page_managers() + catalog.student_managers():
        return None
    path = managers.user_path(value)
    return path if archives.holds_files(path) else None


def _finish(card: Scorecard, start: float, folder: Path) -> int:
    scorecard.save(card, time.monotonic() - start, folder)
    card.notes.append(f"The report, results.json and junit.xml: {path_for_caller(folder)}")
    print(scorecard.as_text(card), end="")
    return 0 if card.is_full else 1


def _grade_page_init(value: str, start: float) -> int:
    for other in ("PMM", "KMEM", "TRACE"):
        if settings.text(other):
            raise UserError(f"PAGE_INIT= is graded alone, so leave out {other}=")
    source = managers.user_path(value)
    if not os.path.isfile(source):
        raise UserError(f"PAGE_INIT={value}: {'not a' if os.path.exists(source) else 'no such'} "
                        "file; name the kern/mm/pmm.c that defines page_init")
    folder = results_folder(managers.folder_name(source) + "-page_init")
    return _finish(marking.mark_file(source, rubric.load(PAGE_INIT.name), folder), start, folder)


def main() -> int:
    start, pmm, kmem = time.monotonic(), settings.text("PMM"), settings.text("KMEM")
    if settings.text("PAGE_INIT"):
        return _grade_page_init(settings.text("PAGE_INIT"), start)
    tree = None if settings.text("TRACE") else _tree(pmm)
    if tree is not None:
        folder = results_folder(managers.folder_name(tree.resolve()))
        return _finish(parts.mark_tree(tree, folder), start, folder)

    objects = managers.objects_source_of(kmem) if kmem else None
    source = objects or (managers.source_of(pmm) if pmm else None)
    scheme = rubric.load(trace.OBJECT if objects else trace.PAGE,
                         source or (Path(f"{pmm}_pmm.c") if pmm else None))
    if settings.text("TRACE"):
        return replaying.replay(kmem if objects else pmm or "slub",
                                managers.user_path(settings.text("TRACE")), scheme)

    name = managers.folder_name(source) if source else pmm or "built-in"
    folder = results_folder(name + "-objects" if objects else name)
    if source is not None:
        card = marking.mark_file(source, scheme, folder)
    elif pmm:
        card = marking.mark(managers.resolve(pmm), pmm, scheme, folder)
    else:
        card = selfgrade.mark(scheme, folder)
    if objects and pmm:
        card.notes.append(f"PMM={pmm} played no part. To grade it, leave out KMEM=.")
    return _finish(card, start, folder)


if __name__ == "__main__":
    cli.run(main)
