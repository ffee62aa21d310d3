"""Keeps each file's marks beside its report, with a digest of all that they depend on."""

import hashlib
import json
import os
import re
import shlex
import shutil
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, Dict, FrozenSet, Iterable, Iterator, List

from .. import ROOT, qemu, toolchain
from ..build import link, managers, staging
from ..grade import explain, scorecard
from ..grade.parts import Attempt
from ..handin import archives, choosing, names
from ..handin.submissions import Source, Submission

SAVED = ".graded.json"
LAYERS = ".layers.json"


def _files(folder: Path) -> Iterator[Path]:
    for parent, folders, files in os.walk(folder):
        folders[:] = [name for name in folders if name != "__pycache__" and name[0] != "."]
        yield from (Path(parent, name) for name in files if name[0] != ".")


def _digest(paths: Iterable[Path], top: Path, *more: object) -> str:
    facts = sorted((os.path.relpath(path, top), archives.digest(path)) for path in paths
                   if os.path.isfile(path) and os.access(path, os.R_OK))
    return hashlib.sha256(ascii((facts, more)).encode()).hexdigest()


def _version() -> str:
    """Of slubcore, and of the compiler and QEMU under it."""
    programs = [os.stat(shutil.which(each) or each)
                for each in (toolchain.program("gcc"), qemu.program())]
    return _digest([link.KERNEL, *(path for name in ("kern", "libs", "tools")
                                   for path in _files(ROOT / name) if path.suffix != ".ini")],
                   ROOT, [(each.st_size, each.st_mtime) for each in programs])


def _write(path: Path, data: object) -> None:
    """An interrupt leaves the old file or the new."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(path.name + ".new")
    draft.write_text(json.dumps(data))
    draft.replace(path)


def _read(path: Path) -> Dict[str, Any]:
    try:
        data = json.loads(path.read_text())
    except (OSError, ValueError):
        return {}
    return data if isinstance(data, dict) else {}


def _top(source: Source) -> Path:
    return staging.tree_of(source.path) or source.path.parent


def _moved(data: Any, old: str, new: str) -> Any:
    """Saved marks, with the paths of a download that has been moved since."""
    if isinstance(data, dict):
        return {key: _moved(value, old, new) for key, value in data.items()}
    if isinstance(data, list):
        return [_moved(each, old, new) for each in data]
    if not isinstance(data, str):
        return data
    if command := re.fullmatch(r"( *\w+: )(make .*)", data):
        return command[1] + shlex.join(each.replace(old, new) for each in shlex.split(command[2]))
    return data.replace(old, new)


@lru_cache(maxsize=8)
def _listing(folder: Path) -> Dict[str, str]:
    """By lower case, which the build ignores in an include."""
    return {name.lower(): name for name in os.listdir(folder)} if os.path.isdir(folder) else {}


@lru_cache(maxsize=64)  # A student's parts mostly lie in one folder.
def _inputs(sources: FrozenSet[Path]) -> str:
    """A digest of all that a build could read, for a student's sources in one folder.

    The other files in that folder may be other students'.
    """
    tree, folder = staging.tree_of(min(sources)), min(sources).parent
    everything = list(_files(tree)) if tree else []
    found = {*sources, *(path for path in everything if names.is_code(path.name)),
             *(folder / name for name in staging.EDITED_HEADERS)}
    waiting, quoted = list(found), set()
    while waiting:
        path = waiting.pop()
        for name in names.quoted_in(staging.peek(path).encode("utf-8", "replace")):
            if "." not in name[-5:]:
                continue
            quoted.add(name.rpartition("/")[2].lower())
            for wanted in () if tree and ".." not in name else {path.parent / name, folder / name}:
                if there := _listing(wanted.parent).get(wanted.name.lower()):
                    named = Path(os.path.normpath(wanted.with_name(there)))
                    waiting += {named, named.with_suffix(".c")} - found
                    found |= {named, named.with_suffix(".c")}
    found.update(path for path in everything if path.name.lower() in quoted)
    return _digest(found, tree or folder)


class Cache:
    def __init__(self, results: Path):
        _listing.cache_clear()
        _inputs.cache_clear()
        self._version, self._layers = _version(), results / LAYERS
        self._unsaved: Dict[Path, Dict[str, Any]] = {}  # by the attempt's folder
        choosing.readings.update(_read(self._layers).get(self._version, {}))

    def save_layers(self) -> None:
        _write(self._layers, {self._version: choosing.readings})

    def mark(self, attempt: Attempt, submission: Submission) -> None:
        """Takes the saved marks if nothing has changed, and otherwise makes them."""
        if not attempt.copies:
            attempt.mark()
            return
        source = attempt.copies[0]
        top, saved = explain.short_path(_top(source)) + "/", _read(attempt.folder / SAVED)
        beside = frozenset(each.path for each in submission.sources
                           if each.path.parent == source.path.parent)
        key = _digest([], ROOT, self._version, _inputs(beside),
                      os.path.relpath(source.path, _top(source)),
                      replace(attempt.part.rubric, path=Path(), file_pattern="", lab=""),
                      os.path.abspath(attempt.folder), managers.is_called_from_root())
        try:
            if saved["key"] == key:
                attempt.card = scorecard.from_data(saved["card"] if saved["top"] == top
                                                   else _moved(saved["card"], saved["top"], top))
                attempt.seconds = saved["seconds"]
                if saved["top"] != top or not (attempt.folder / "report.txt").exists():
                    scorecard.save(attempt.card, attempt.seconds, attempt.folder)
                    _write(attempt.folder / SAVED,
                           {**saved, "top": top, "card": scorecard.as_data(attempt.card)})
                return
        except (KeyError, TypeError, ValueError):
            pass
        shutil.rmtree(attempt.folder, ignore_errors=True)
        attempt.mark()
        self._unsaved[attempt.folder] = {"key": key, "top": top, "seconds": attempt.seconds}

    def keep(self, attempts: List[Attempt]) -> int:
        """Saves the marks that are new, and counts them.

        Call it in the main thread. An interrupt also ends the compiler, which a worker takes for a
        file that does not build, but by then the main thread has stopped.
        """
        new = [each for each in attempts if each.folder in self._unsaved]
        for attempt in new:
            _write(attempt.folder / SAVED, {**self._unsaved.pop(attempt.folder),
                                            "card": scorecard.as_data(attempt.card)})
        return len(new)
