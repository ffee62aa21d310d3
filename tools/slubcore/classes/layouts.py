"""Finds the class in a download: which level holds the students, and how they are named there."""

from collections import Counter
from typing import List, NamedTuple, Optional, Sequence

from ..errors import UserError
from ..handin import names
from . import people, sites
from .download import Download, Entry, Kind

TITLES = {**{key: site.title for key, site in sites.SITES.items()},
          "github": "a repository for each student, as from GitHub Classroom",
          "numbers": "entries grouped by their student numbers",
          "entries": "an entry for each student",
          "one": "one student's work"}
MOST_IN_A_TEAM = 4  # A folder with more student numbers in it is a class, whatever its name.
MOST_SECTIONS = 8  # Among more entries than this, an archive with a name of its own is a student's.
DEEPEST_WRAPPER = 32


class Class(NamedTuple):
    entries: List[Entry]
    layout: str = ""  # a site's, or "one"; the rest show only when the entries are grouped
    wrappers: Sequence[str] = ()
    beside: Sequence[Entry] = ()  # what lies beside the wrappers, and holds no work


def _numbers(entries: Sequence[Entry]) -> int:
    return len({people.number(each.stem) for each in entries if people.is_personal(each.stem)}
               - {None})


def _is_personal(entry: Entry) -> bool:
    return people.is_personal(entry.stem)


def _is_a_students(entry: Entry) -> bool:
    """Whether its name has a student number, as far as one name can show."""
    number = people.number(entry.stem)
    return number is not None and not people.is_date(number) and (
        len(number) > 5 or bool(people.own_words(entry.stem)))


def _is_tree(entries: Sequence[Entry]) -> bool:
    return any(each.name == "kern" and each.kind is Kind.FOLDER for each in entries)


class _Finder:
    def __init__(self, download: Download, asked: str, has_parts: bool):
        self.download, self.asked, self.has_parts = download, asked, has_parts

    def _work(self, entries: Sequence[Entry]) -> List[Entry]:
        return list(filter(self.download.is_work, entries))

    def _site(self, entries: Sequence[Entry]) -> Optional[str]:
        return sites.recognise({each.name: each.path for each in entries},
                               [each.name for each in self._work(entries)], self.asked)

    def _are_alike(self, work: Sequence[Entry]) -> bool:
        """Whether they are hand-ins of one task, and not the pieces of one hand-in."""
        if all(each.kind is Kind.ARCHIVE or self.download.is_repository(each) for each in work):
            return True
        counts = Counter(name for each in work for name in set(self.download.sources_in(each)))
        return max(counts.values(), default=0) > 1

    def _section(self, entry: Entry, above: str, is_owned: bool) -> Optional[List[Entry]]:
        """The students in an entry that has others beside it, if it surely holds a class.

        It `is_owned` if a folder above it has a person's name.
        """
        above += entry.name + "/"
        entries = self.download.inside(entry, above)
        members = self._work(list(filter(_is_a_students, entries)))
        digits = len(people.number(entry.stem) or "")  # A class's number is the shorter.
        if _numbers(members) > MOST_IN_A_TEAM or digits and _numbers(
                [each for each in members if len(people.number(each.stem) or "") > digits]) > 1:
            return entries
        if _is_a_students(entry) or _is_tree(entries) or self.download.is_repository(entry):
            return None
        work, is_section = self._work(entries), people.is_section(entry.stem)
        is_owned = not is_section and (is_owned or _is_personal(entry))
        numbered = _numbers([each for each in work if not is_owned
                             or each.is_container and _is_a_students(each)])
        if self._site(entries) or numbered > (0 if is_section else 1):
            return entries
        if len(work) > 1 and all(map(_is_personal, work)) and (
                is_section or (not is_owned or len(work) > MOST_IN_A_TEAM)
                and self._are_alike(work)):
            return entries
        if len(work) == 1 and work[0].is_container and above.count("/") < DEEPEST_WRAPPER:
            return self._section(work[0], above, is_owned)
        return None

    def _spread(self, entries: List[Entry], is_owned: bool) -> List[Entry]:
        """With the students of each section, or of each download, in its place."""
        work, found = self._work(entries), []
        for entry in entries:
            is_opened = entry.is_container and self.asked != "entries" and (
                entry.kind is Kind.FOLDER or not _is_personal(entry)
                or people.is_section(entry.stem) or len(work) <= MOST_SECTIONS and (
                    not _is_a_students(entry) or len(self.download.numbers_in(entry)) > 1))
            found += (is_opened and self._section(entry, entry.above, is_owned)) or [entry]
        if found == entries and (is_owned or self.asked == "entries"
                                 or 2 * sum(map(_is_personal, work)) <= len(work)):
            return found
        return [self._owner(each) for each in found]

    def _owner(self, entry: Entry) -> Entry:
        """In a class, `late/ann.zip` is Ann's, and not the work of somebody called Late."""
        if entry.is_container and not _is_personal(entry) and not self._site([entry]):
            work = self._work(self.download.inside(entry, f"{entry.shown}/"))
            if len(work) == 1 and work[0].is_container and _is_personal(work[0]):
                return work[0]
        return entry

    def _is_class(self, chain: List[Entry], entries: List[Entry]) -> Optional[bool]:
        """Whether a level with no site's names holds students or one's work. None if unsure."""
        work = self._work(entries)
        named = [each for each in work if _is_personal(each)]
        holders = [each for each in chain[1:]
                   if _is_personal(each) and not people.is_section(each.stem)]
        if _numbers(work) > 1:
            return not any(map(_is_a_students, holders)) or _numbers(work) > MOST_IN_A_TEAM or None
        if _is_tree(entries):
            return False
        if self.asked:
            return True
        if any(map(_is_a_students, holders)):
            return None if len(named) == len(work) > 1 and not _numbers(work) else False
        if len(named) > len(work) / 2 or not work:
            is_code = len(work) == len({people.file_name(each.stem) for each in work if (
                each.kind is Kind.SOURCE and names.says(each.stem, people.CODE))})
            if holders and len(work) == 1:
                return bool(_numbers(work)) or work[0].is_container
            is_repository = len(chain) > 1 and self.download.is_repository(chain[-1])
            return None if work and ((holders and is_code) or is_repository) else True
        if holders or self.download.is_repository(chain[-1]):
            return None if len(named) > 1 else False
        if not named and all(names.lab_of(each.name) is not None for each in work):
            return False
        if self.has_parts and not named and all(each.kind is Kind.SOURCE for each in work):
            return False
        is_tidy = not self.has_parts and all(each.kind is Kind.SOURCE for each in work)
        return True if is_tidy or len(named) == len(work) / 2 else None

    def _is_wrapper(self, entry: Entry, entries: List[Entry]) -> bool:
        """Whether the only work at its level has nobody beside it, and can be opened."""
        others = [each for each in entries if each is not entry and _is_personal(each) and (
            each.kind in (Kind.FOLDER, Kind.OTHER)
            or people.number(each.stem) not in (None, people.number(entry.stem)))]
        return entry.is_container and not (others and _is_personal(entry)) and (
            bool(self.download.inside(entry)))

    def _one(self, chain: List[Entry]) -> Class:
        """The student is the outermost of the wrappers whose names are most like a person's."""
        def is_only_a_name(entry: Entry) -> bool:
            return people.own_words(entry.stem) == list(names.words(entry.stem))

        tests = (_is_a_students, self.download.is_repository, is_only_a_name, _is_personal)
        ranked = [*(each for test in tests for each in chain[1:]
                    if _is_personal(each) and test(each)), chain[0]]
        index = chain.index(ranked[0])
        return Class([chain[index]], "one", [each.name for each in chain[1:index]],
                     self._beside(chain[:index + 1]))

    def _beside(self, chain: List[Entry]) -> List[Entry]:
        return [each for outer, inner in zip(chain, chain[1:])
                for each in self.download.inside(outer) if each != inner]

    def find(self) -> Class:
        chain = [self.download.top]
        while self.asked != "one":
            entries = self.download.inside(chain[-1])
            work, wrappers = self._work(entries), [each.name for each in chain[1:]]
            if site := self._site(entries):
                return Class(entries, site, wrappers, self._beside(chain))
            if (len(work) == 1 and len(chain) < DEEPEST_WRAPPER and not _is_tree(entries)
                    and self._is_wrapper(work[0], entries)):
                chain.append(work[0])
                continue
            spread = entries if _is_tree(entries) else self._spread(
                entries, any(map(_is_a_students, chain[1:])))
            site = self._site(spread)
            if self.asked in sites.SITES and not site:
                raise UserError(f"LAYOUT={self.asked}: the entries are not named as in "
                                f"{TITLES[self.asked]}")
            is_class = spread != entries or self._is_class(chain, entries)
            if is_class is None:
                raise UserError(
                    f"cannot tell whether {'/'.join(each.name for each in chain)} holds a class or "
                    f"one student's work. It has {names.listed([each.name for each in work])}. "
                    "Set LAYOUT=entries if each is a student, or LAYOUT=one. If the students lie "
                    "deeper, name their folder in SUBMISSIONS")
            if is_class and (work or len(chain) == 1 or _numbers(entries) > 1):
                return Class(spread, site or "", wrappers, self._beside(chain))
            break
        return self._one(chain)


def find(download: Download, asked: str, has_parts: bool) -> Class:
    """`asked` is a key of TITLES, or empty. Raises UserError where the layout is unsure."""
    return _Finder(download, asked, has_parts).find()
