"""How course sites name what they deliver."""

import os
import re
from pathlib import Path
from typing import Callable, Dict, Iterable, List, NamedTuple, Optional, Sequence

from ..build import staging
from ..handin import names
from . import people

_CANVAS = re.compile(r"(?:(?P<name>|\d*[^\d_].*?)_)??(?:(?P<late>LATE|late)_)?"
                     r"(?P<user>\d+)_(?:(?P<file>\d{3,})_(?P<own>.+)|(?:text|link)\.html)")
_BLACKBOARD = re.compile(r"(?P<head>.+_.+)_(?:attempt|尝试|嘗試|intento|tentati(?:ve|va)|poging)_"
                         r"(?P<date>\d{4}(?:-\d\d){5})(?:_(?P<own>.+)|\.txt)", re.I)
_MOODLE = re.compile(r"(?P<name>.+?)_(?P<user>\d+)_assign(?P<kind>submission|feedback)_[a-z]+"
                     r"(?:_(?P<own>.*))?")


class Upload(NamedTuple):
    """What a site's name for an entry says."""

    student: str
    user: str  # tells apart two students of one name
    own: str  # the name that the student gave it; empty for the site's own files
    attempt: str = ""  # a later one sorts after an earlier
    order: int = 0  # the same, for two files of one name
    is_late: bool = False
    alias: str = ""  # another name for the student


Uploads = Dict[str, Upload]  # by the entry's name


def _is_by_hand(entries: Iterable[str]) -> bool:
    """Names like `os_2026_2210001_甲.zip` only look like Canvas's. Canvas numbers each file and
    gives a user one name, which may be empty, and a user's files are not several people's."""
    found = [match for name in entries if (match := _CANVAS.fullmatch(name))]
    owners = {(match["file"], match["user"]) for match in found if match["file"]}
    users = {(match["user"], match["name"] or "") for match in found}
    stems: Dict[str, List[str]] = {}
    for match in found:
        own = match["own"] or ""
        if names.is_archive(own) or not names.says(own, people.CODE) and (
                names.is_source(own) or "." not in own):
            stems.setdefault(match["user"], []).append(names.stem(own))
    mixed = sum(len(each) for each in stems.values()
                if people.count(each) > 1 or len(set(each)) < len(each))
    return (len(dict(owners)) < len(owners) or len(dict(users)) < len(users)
            or 2 * mixed > len(found) or not any(
                match["late"] or match["name"] == "" or people.own_words(match["name"] or "")
                for match in found))


def _canvas(entries: Dict[str, Path]) -> Uploads:
    found = {name: match for name in entries if (match := _CANVAS.fullmatch(names.untwinned(name)))}
    # A second upload has -1 before the ending. An archive's name matters only for its lab.
    return {name: Upload(match["name"] or match["user"], match["user"],
                         re.sub(r"(?i)(?<!lab)-\d{1,2}(?=\.\w+$)", "", match["own"] or ""),
                         order=int(match["file"] or 0), is_late=bool(match["late"]))
            for name, match in found.items()}


def is_receipt(name: str) -> bool:
    """Whether it is Blackboard's own file about an attempt, which has the student's name."""
    match = _BLACKBOARD.fullmatch(name)
    return match is not None and not match["own"]


def _blackboard(entries: Dict[str, Path]) -> Uploads:
    """The assignment's name and the user's may both have underscores. The receipt settles where
    one ends, or else the assignment is what all the names start with."""
    found = {name: match for name in entries
             if (match := _BLACKBOARD.fullmatch(names.untwinned(name)))}
    start = os.path.commonprefix([match["head"] for match in found.values()]).rfind("_") + 1
    users = {match["head"]: (match["head"][start:], "") for match in found.values()}
    for name in filter(is_receipt, found):
        told = re.match(r".*?[:：]\s*(.*?)\s*\(([^()]+)\)", staging.peek(entries[name]))
        if told and found[name]["head"].endswith("_" + told[2]):
            users[found[name]["head"]] = told[2], told[1]
    return {name: Upload(users[match["head"]][0], users[match["head"]][0], match["own"] or "",
                         match["date"], alias=users[match["head"]][1])
            for name, match in found.items()}


def _moodle(entries: Dict[str, Path]) -> Uploads:
    found = {name: match for name in entries if (match := _MOODLE.fullmatch(names.untwinned(name)))}
    return {name: Upload(match["name"], match["user"], "" if match["kind"] == "feedback"
                         else match["own"] or "files") for name, match in found.items()}


class Site(NamedTuple):
    title: str
    read: Callable[[Dict[str, Path]], Uploads]


# The most distinctive names come first.
SITES = {"moodle": Site("Moodle's download", _moodle),
         "blackboard": Site("Blackboard's download", _blackboard),
         "canvas": Site("Canvas's download", _canvas)}


def recognise(entries: Dict[str, Path], work: Sequence[str], asked: str) -> Optional[str]:
    """A teacher may have added entries by hand. Canvas's names are the least distinctive, so
    unless it is `asked` for, they must be at least half of `work`."""
    for key, site in SITES.items():
        uploads = site.read(entries) if asked in ("", key) else {}
        if uploads and (asked or key != "canvas" or 2 * len(uploads.keys() & work) >= len(work)
                        and not _is_by_hand(uploads)):
            return key
    return None
