"""The download as a tree of entries, whether they lie in folders or in archives."""

import hashlib
import os
import zipfile
from enum import Enum, auto
from pathlib import Path
from typing import Dict, Iterator, List, NamedTuple, Set

from ..errors import UserError
from ..handin import archives, names, repositories
from ..handin.formats import DAMAGE, Refused
from . import people, sites

# For the archives that hold the whole class.
MOST_MIB, MOST_FILES, DEEPEST_ARCHIVE = 8192, 500_000, 6
OUTPUTS = ("grades.csv", "totals.csv", "faults.csv", "index.html", "reports", "unpacked")
PAPERS = set("pdf doc docx wps odt rtf pages ppt pptx xls xlsx et ods numbers csv tsv txt md tex "
             "htm html mht xml json yml yaml ini log png jpg jpeg gif bmp svg mp4 url lnk".split())


class Kind(Enum):
    FOLDER = auto()
    ARCHIVE = auto()
    SOURCE = auto()
    HEADER = auto()  # or whatever else a build may read
    PAPER = auto()  # a report, a list or an index page
    OTHER = auto()


class Entry(NamedTuple):
    path: Path  # does not exist, if it was not worth unpacking
    name: str
    kind: Kind
    above: str = ""  # the folders between the class's and it, each with a slash
    depth: int = 0  # in archives

    @property
    def shown(self) -> str:
        return self.above + self.name

    @property
    def stem(self) -> str:
        return names.untwinned(self.name if self.kind is Kind.FOLDER else names.stem(self.name))

    @property
    def is_container(self) -> bool:
        return self.kind in (Kind.FOLDER, Kind.ARCHIVE)


def _kind(name: str, is_folder: bool) -> Kind:
    return (Kind.FOLDER if is_folder else Kind.ARCHIVE if names.is_archive(name)
            else Kind.SOURCE if names.is_source(name) else Kind.HEADER if names.is_code(name)
            else Kind.PAPER if name.rpartition(".")[2].lower() in PAPERS else Kind.OTHER)


class Download:
    def __init__(self, path: Path, results: Path):
        self.results = results
        self.top = Entry(path, names.of(path.resolve()), _kind(path.name, path.is_dir()))
        self.outside: List[str] = []  # members whose paths lead out of the class's archives
        self._lost: Dict[Path, List[str]] = {}  # other members left out, at each path above them
        self._ours = {os.path.realpath(results / name) for name in ("", *OUTPUTS)}
        self._budget = archives.Budget(MOST_MIB, MOST_FILES)
        self._folders: Dict[Path, Path] = {}  # of the archives that were opened
        self._unread: Dict[Path, Set[str]] = {}  # what each folder of an archive holds besides
        if self.top.kind is Kind.ARCHIVE:
            try:
                self._open(self.top, ".class")  # No student's name starts with a dot.
            except Refused as refusal:
                raise UserError(f"SUBMISSIONS={path} was refused: {refusal}") from None

    def _open(self, archive: Entry, name: str) -> None:
        folder = self._folders[archive.path] = self.results / "unpacked" / name
        if archive.depth >= DEEPEST_ARCHIVE:
            raise Refused("it is nested too deep")
        unpacked = archives.unpack(archive.path, folder, self._budget, sites.is_receipt)
        lost = {name: why for name, why in unpacked.left_out.items() if why != archives.OUTSIDE}
        self.outside += [name for name in unpacked.left_out if name not in lost]
        for unread in [*unpacked.unread, *lost]:
            steps = unread.split("/")
            for count, step in enumerate(steps):
                self._unread.setdefault(folder.joinpath(*steps[:count]), set()).add(step)
                if unread in lost:
                    self._lost.setdefault(folder.joinpath(*steps[:count + 1]), []).append(
                        f"Not unpacked: {unread} {lost[unread]}.")

    def lost(self, entry: Entry) -> List[str]:
        return self._lost.get(entry.path, [])

    def folder_of(self, entry: Entry) -> Path:
        """An archive that is refused seems empty here. Its student's row gives the reason."""
        if entry.kind is Kind.ARCHIVE and entry.path not in self._folders:
            try:
                self._open(entry, ".class-" + hashlib.sha256(bytes(entry.path)).hexdigest()[:8])
            except Refused:
                pass
        return self._folders.get(entry.path, entry.path)

    def inside(self, entry: Entry, above: str = "") -> List[Entry]:
        folder = self.folder_of(entry)
        try:
            listed = set(os.listdir(folder))
        except OSError:
            listed = set()
        found = []
        for given in sorted(listed | self._unread.get(folder, set())):
            path = folder / given
            name = names.of(path)
            if not names.is_clutter(name) and os.path.realpath(path) not in self._ours:
                found.append(Entry(path, name,
                                   _kind(name, os.path.isdir(path) or path in self._unread), above,
                                   entry.depth + (entry.kind is Kind.ARCHIVE)))
        return found

    @staticmethod
    def numbers_in(archive: Entry) -> Set[str]:
        """The student numbers in a zip's list of members, for which nothing is unpacked."""
        try:
            with zipfile.ZipFile(archive.path) as opened:
                return {number for name in opened.namelist() for step in name.split("/")[:2]
                        if (number := people.number(step))}
        except DAMAGE:
            return set()

    def is_repository(self, entry: Entry) -> bool:
        return entry.is_container and repositories.git_folder(self.folder_of(entry)) is not None

    def sources_in(self, entry: Entry) -> Iterator[str]:
        """The names of the sources and archives in a folder or an archive."""
        for _, folders, files in os.walk(self.folder_of(entry)):
            folders[:] = [name for name in folders if not names.is_clutter(name)]
            yield from (name for name in files if not names.is_clutter(name)
                        and (names.is_source(name) or names.is_archive(name)))

    def is_work(self, entry: Entry) -> bool:
        """Whether there may be a source in it. An archive with a person's name is not opened."""
        if not entry.is_container:
            return entry.kind is Kind.SOURCE
        if entry.kind is Kind.ARCHIVE and (people.is_personal(entry.stem)
                                           or not self.inside(entry)):
            return True
        return self.is_repository(entry) or any(self.sources_in(entry))
