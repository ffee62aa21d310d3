"""Unpacks what grading reads of an archive, within limits, and never outside the given folder.

The first pass takes the code. A second takes what is wanted only in the light of the first, and
never gets an archive refused: files that a source names, inner archives, and the history of a
repository that has other branches. A stamp beside the folder spares the next run both passes.
"""

import errno
import hashlib
import itertools
import json
import os
import re
import shutil
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Callable, ContextManager, Dict, Iterator, List, NamedTuple, Set

from ..build.staging import LARGEST_SOURCE
from ..errors import MissingTool
from . import formats, names, repositories
from .formats import Member, Refused

# What is not unpacked may still have to be read past. It is limited to this many times as much.
PASSED_FOR_EACH_KEPT = 64
OUTSIDE = "leads outside the archive"
CROWDED_OUT = "is too large for what is left of the limit"
SIGN_OF_SLUBCORE = "tools/slubcore/__init__.py"

_HOSTS_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EFBIG, errno.EMFILE, errno.ENOMEM)

Opener = Callable[[], ContextManager[Iterator[Member]]]


@dataclass
class Budget:
    """Shared by all of one submission's archives, so that nesting them gains nothing."""

    most_mib: int
    most_files: int
    bytes: int = 0
    files: int = 0

    def allows(self, size: int, files: int = 1) -> bool:
        return self.bytes + size <= self.most_mib << 20 and self.files + files <= self.most_files

    def spend(self, size: int, files: int = 1) -> None:
        self.bytes += max(size, 0)
        self.files += files
        if self.bytes > self.most_mib << 20:
            raise Refused(f"it is too large: over the limit of {self.most_mib:,} MiB, unpacked")
        if self.files > self.most_files:
            raise Refused(f"it has too many files: over the limit of {self.most_files:,}")


class Unpacked(NamedTuple):
    left_out: Dict[str, str]  # what might have been wanted, each with the reason
    unread: List[str]  # the paths of the other files that were not unpacked


class _Passed(NamedTuple):
    number: int
    name: str
    size: int


def holds_files(path: Path) -> bool:
    return os.path.isdir(path) or (names.is_archive(path.name) and os.path.isfile(path))


def stop_if_the_hosts(error: BaseException) -> None:
    """A full disk says nothing about the student whose file was being written."""
    if isinstance(error, OSError) and error.errno in _HOSTS_FAULTS:
        raise MissingTool(f"the host cannot go on: {error}") from None


class _Unpacker:
    def __init__(self, folder: Path, budget: Budget, also: Callable[[str], bool]):
        self.folder, self.budget, self.also = folder, budget, also
        self.left_out: Dict[str, str] = {}
        self.written: List[Path] = []
        self.passed: List[_Passed] = []
        self.history: Dict[str, List[_Passed]] = {}  # each repository's objects
        self.for_git = replace(budget, bytes=0, files=0)  # apart, so that it crowds out no code
        self.counts: Dict[str, Iterator[int]] = {}  # of the members of each name

    def _write(self, member: Member, name: str) -> None:
        source = member.open() if member.open else None
        if source is None:
            self.left_out[name] = "is a link or a device"
            return
        with source:
            path = self.folder / name
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                while path.exists():
                    number = next(self.counts.setdefault(name, itertools.count(2)))
                    path = path.with_name(names.twin(Path(name).name, number))
                copy = path.open("xb")
            except (OSError, ValueError, RecursionError) as error:
                stop_if_the_hosts(error)
                self.left_out[name] = "has a name that this system cannot take"
                return
            try:
                with copy:
                    shutil.copyfileobj(source, copy)
            except formats.DAMAGE:
                path.unlink()
                raise
        self.written += [path] * names.is_code(path.name)

    def _write_if_it_can_be(self, member: Member, name: str) -> None:
        try:
            self._write(member, name)
        except (Refused, *formats.DAMAGE) as error:
            stop_if_the_hosts(error)
            self.left_out[name] = f"cannot be read: {error}"

    def _sort(self, number: int, member: Member) -> None:
        given = names.readable(member.name).replace("\\", "/")
        steps = [step for step in given.split("/") if step not in ("", ".")]
        name = "/".join(steps)
        repository, inside = repositories.split(steps)
        if ".." in steps or given.startswith("/"):
            self.left_out[given] = OUTSIDE
        elif member.is_folder or not steps:
            pass
        elif inside and not any(map(names.is_clutter, repository.split("/")[:-1])):
            if repositories.is_object(inside):
                self.history.setdefault(repository, []).append(_Passed(number, name, member.size))
            elif repositories.is_ref(inside) and self.for_git.allows(member.size):
                self.for_git.spend(member.size)
                self._write(member, name)
        elif any(map(names.is_clutter, steps)):
            pass
        elif not (names.is_code(steps[-1]) or name.endswith(SIGN_OF_SLUBCORE)
                  or self.also(steps[-1])):
            self.passed.append(_Passed(number, name, member.size))
        elif member.size > LARGEST_SOURCE:
            self.left_out[name] = f"is too large: over the limit of {LARGEST_SOURCE >> 20} MiB"
        else:
            self.budget.spend(member.size)
            self._write(member, name)

    def _named_by_sources(self) -> List[_Passed]:
        small = [each for each in self.passed if each.size <= LARGEST_SOURCE]
        named: Set[str] = set()
        for path in self.written if small else []:
            named |= {each.rpartition("/")[2].lower()
                      for each in names.quoted_in(path.read_bytes()) if "." in each[-8:]}
        # A course site may have put more in front of the name.
        return [each for each in small if any(
            each.name[start.end():].lower() in named for start in re.finditer("^|[/_]", each.name))]

    def _extras(self) -> Dict[int, str]:
        """The members for the second pass, by number: the smallest first, as far as they fit."""
        chosen: List[_Passed] = []
        inner = [each for each in self.passed if names.is_archive(each.name)]
        for each in sorted({*self._named_by_sources(), *inner}, key=lambda each: each.size):
            if self.budget.allows(each.size):
                self.budget.spend(each.size)
                chosen.append(each)
            else:
                self.left_out[each.name] = CROWDED_OUT
        for repository, files in self.history.items():
            size, git = sum(each.size for each in files), self.folder / repository
            if not repositories.others(git):
                continue
            if self.for_git.allows(size, len(files)):
                self.for_git.spend(size, len(files))
                chosen += files
            else:
                self.left_out[repository] = "is too large for its branches to be searched"
        return {each.number: each.name for each in chosen}

    def unpack(self, opener: Opener) -> Unpacked:
        read = Budget(self.budget.most_mib * PASSED_FOR_EACH_KEPT,
                      self.budget.most_files * PASSED_FOR_EACH_KEPT)
        with opener() as members:
            for number, member in enumerate(members):
                read.spend(member.size)
                self._sort(number, member)
        extras = self._extras()
        if extras:
            with opener() as members:
                for number, member in enumerate(members):
                    if number in extras:
                        self._write_if_it_can_be(member, extras[number])
        return Unpacked(self.left_out,
                        [each.name for each in self.passed if each.number not in extras])


def _state(folder: Path) -> str:
    """Changes if anything in the folder is edited, added or removed."""
    state = hashlib.sha256()
    for parent, folders, files in os.walk(folder):
        folders.sort()
        for name in sorted(files):
            facts = os.lstat(os.path.join(parent, name))
            state.update(ascii((parent, name, facts.st_size, facts.st_mtime_ns)).encode())
    return state.hexdigest()


def digest(path: Path) -> str:
    state = hashlib.sha256()
    with path.open("rb") as file:
        for block in iter(partial(file.read, 1 << 20), b""):
            state.update(block)
    return state.hexdigest()


_RULES = [digest(path) for path in sorted(Path(__file__).parent.glob("*.py"))]


def extract(opener: Opener, identity: str, folder: Path, budget: Budget,
            also: Callable[[str], bool] = lambda name: False) -> Unpacked:
    """Replaces `folder`, unless it holds these members already. `identity` changes when they do,
    and `also` picks more files by name. Raises Refused, and then leaves nothing."""
    stamp, before = folder.with_name(folder.name + ".json"), replace(budget)
    origin = [identity, budget.most_mib, budget.most_files, *_RULES]
    try:
        saved = json.loads(stamp.read_text())
        if (saved["origin"] == origin and folder.is_dir() and saved["state"] == _state(folder)
                and CROWDED_OUT not in saved["unpacked"][0].values()):
            budget.spend(*saved["spent"])
            return Unpacked(*saved["unpacked"])
    except (OSError, ValueError, KeyError, TypeError):
        pass
    shutil.rmtree(folder, ignore_errors=True)
    os.makedirs(folder)
    try:
        unpacked = _Unpacker(folder, budget, also).unpack(opener)
    except (Refused, *formats.DAMAGE) as error:
        shutil.rmtree(folder)
        stop_if_the_hosts(error)
        raise error if isinstance(error, Refused) else Refused(f"it cannot be read: {error}")
    stamp.write_text(json.dumps({
        "origin": origin, "state": _state(folder), "unpacked": unpacked,
        "spent": [budget.bytes - before.bytes, budget.files - before.files]}))
    return unpacked


def unpack(path: Path, folder: Path, budget: Budget,
           also: Callable[[str], bool] = lambda name: False) -> Unpacked:
    """`extract`, for a file."""
    try:
        identity = digest(path)
    except OSError as error:
        raise Refused(f"it cannot be read: {error.strerror}") from None
    return extract(partial(formats.members, path), identity, folder, budget, also)
