"""Decides which of a student's sources are their own work for a part, before any is marked."""

import hashlib
import itertools
from pathlib import Path
from typing import Dict, List, NamedTuple, Sequence

from .. import trace
from ..build import staging
from ..build.layers import defined_in
from ..grade.layers import PAGE_INIT
from ..grade.rubric import Rubric
from . import names
from .submissions import Source, Submission

# What course trees come with. One is graded only if there is nothing else.
HANDED_OUT = ("default_pmm.c", "kmalloc.c")
THING = {trace.PAGE: "a `struct pmm_manager`", trace.OBJECT: "an object allocator",
         PAGE_INIT.name: "`page_init`"}

OBJECT_WORDS = {"slub", "slab", "slob", "kmalloc", "kmem"}
BROKEN = "broken"
# The layers of each text that has been read, or BROKEN. A class's trees are mostly alike.
readings: Dict[str, List[str]] = {}


class Standing(NamedTuple):
    """What speaks against a file, the gravest first. The least of these tuples is the best."""

    is_from_linux: bool
    references: int
    is_handed_out: bool
    is_in_another_lab: bool
    spare: int  # for being a backup, an earlier upload, or on some other branch

    def against(self, best: "Standing") -> str:
        reasons = ("Linux's own", "a reference copy or a skeleton", "handed out",
                   "a copy in another lab", "a backup, an answer, an earlier upload or a branch")
        return next((why for why, mine, its in zip(reasons, self, best) if mine > its), "")


class Choice(NamedTuple):
    matching: List[Source]  # all that the rubric asks for
    own: List[Source]  # the likeliest first
    spare: List[Source]  # these count only in the place of a skeleton


def _digest(paths: Sequence[Path]) -> str:
    return hashlib.sha256("".join(map(staging.peek, paths)).encode("utf-8", "replace")).hexdigest()


def digest(source: Source) -> str:
    """Of its text and its header's, so that copies have the same."""
    return _digest([source.path, source.path.with_suffix(".h")])


def _reading(source: Source, is_asked_for: bool) -> List[str]:
    key = f"{source.name} {digest(source)}"
    if is_asked_for and BROKEN in _reading(source, False):
        # Another header may be to blame, which another student has right, or this one has mended.
        tree = staging.tree_of(source.path)
        headers = sorted(tree.rglob("*.h") if tree else source.path.parent.glob("*.h"))
        key += _digest(headers)
    if key not in readings:
        found = defined_in(source.path)
        readings[key] = ([trace.PAGE] * found.has_pages + [trace.OBJECT] * found.has_objects
                         or [BROKEN] * bool(found.problem))
    return readings[key]


def layers(source: Source, is_asked_for: bool = True) -> List[str]:
    """Those for which it defines an allocator, or would if it compiled, to judge by its words."""
    found = _reading(source, is_asked_for)
    if BROKEN not in found:
        return found
    if source.name == PAGE_INIT.files or names.says(source.name, names.TEST):
        return []
    return ([trace.PAGE] if "init_memmap" in staging.peek(source.path)
            else [trace.OBJECT] * names.says(source.name, OBJECT_WORDS))


def defines(source: Source, layer: str) -> bool:
    """A pmm.c need not compile whole for its page_init to be graded, so there the word will do."""
    if layer == PAGE_INIT.name:
        return PAGE_INIT.name in staging.peek(source.path)
    return layer in layers(source)


def is_in_another_lab(source: Source, rubric: Rubric) -> bool:
    return bool(rubric.lab) and source.place.lab not in (None, int(rubric.lab))


def standing(source: Source, rubric: Rubric) -> Standing:
    place = source.place
    return Standing(staging.peek(source.path).count("#include <linux/") > 1, place.references,
                    source.name in HANDED_OUT, is_in_another_lab(source, rubric),
                    place.backups + place.is_earlier + place.is_off_the_lab)


def looks_like_an_attempt(source: Source) -> bool:
    return source.name.lower().endswith("_pmm.c") or bool(layers(source, False))


def _likeliest_first(sources: Sequence[Source]) -> List[Source]:
    """The working tree before a branch, what a course tree builds before what lies about, and the
    longer before the shorter, as a finished file is beside its skeleton."""
    return sorted(sources, key=lambda each: (
        bool(each.place.branch), staging.tree_of(each.path) is None, -each.path.stat().st_size))


def _meant(group: Sequence[Source], matching: Sequence[Source], rubric: Rubric) -> List[Source]:
    """The files that define an allocator of the layer, or else those that were meant to.

    A mistake that hides the student's own allocator must not earn another file's marks.
    """
    def was_meant_to(source: Source) -> bool:
        if layers(source) or source.name in HANDED_OUT:
            return False
        is_broken = BROKEN in _reading(source, True) and not names.says(source.name, names.TEST)
        return (is_broken and rubric.file_pattern != "*.c"
                or rubric.layer == trace.PAGE and looks_like_an_attempt(source)
                or any(each.name == source.name and defines(each, rubric.layer)
                       for each in matching))

    return [each for each in group if defines(each, rubric.layer)] or list(
        filter(was_meant_to, group))


def choose(submission: Submission, rubric: Rubric, whatever_its_name: bool = False) -> Choice:
    matching = [each for each in submission.sources
                if whatever_its_name or rubric.asks_for(each.place.own)]
    standings = {each: standing(each, rubric) for each in matching}
    groups = [_likeliest_first(list(group)) for _, group in itertools.groupby(
        sorted(matching, key=standings.__getitem__), standings.__getitem__)]
    for number, group in enumerate(groups):
        best = standings[group[0]]
        own = [] if best.is_from_linux and number else _meant(group, matching, rubric)
        if own:
            return Choice(matching, own, [
                each for later in groups[number + 1:] for each in later
                if standings[each][:-1] == best[:-1] and defines(each, rubric.layer)])
    is_singled_out = whatever_its_name or len(matching) == 1 or rubric.file_pattern != "*.c"
    return Choice(matching, groups[0] if groups and is_singled_out else [], [])


def none_found(rubric: Rubric) -> str:
    return f"No file named {rubric.file_pattern} defines {THING[rubric.layer]}."
