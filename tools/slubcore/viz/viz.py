"""`make viz`: records traces on the kernel, and writes them and the viewer into one page."""

import base64
import gzip
import json
import os
import re
import sys
from dataclasses import asdict, dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import Callable, Dict, List, Optional, Sequence, Tuple

from .. import BUILD, ROOT, catalog, cli, lines, numa, qemu, settings, text, trace
from ..build import managers
from ..errors import UserError
from ..evidence.listing import Json
from . import recording, source

VIEWER = ROOT / "tools" / "viewer"
LESSONS = ROOT / "docs" / "lessons"
PAGE = BUILD / "viz.html"
# The manager `slub` is best fit, but a heading of "slab over slub" would puzzle a class.
DEFAULTS = {"PMM": "best_fit", "KMEM": "slub"}
LESSON_FIRST_PAGE = 4096
MOST_STEPS = 250_000
PATIENCE = 20  # seconds without a heartbeat that count as a hang
STUDENT_PATIENCE = 5  # a hang may be the very thing that the user wants to see
LONG_TRACE = 20_000  # steps; from here on, progress is shown

_FAULT = re.compile(r"([0-9]{1,9})(?:\s+(.*))?")
_INCLUDE = re.compile(r'<script src="([\w.]+)"></script>|<link rel="stylesheet" href="([\w.]+)">')


@dataclass
class Run:
    label: str
    manager: managers.Manager
    kmem: managers.Manager
    recording: recording.Recording
    is_graded: bool  # a student's objects lie on the grader's page layer, and not on `manager`
    listing: Optional[Json] = None  # what a student's file did


@dataclass
class Chapter:
    """One trace, and its run on one allocator or on two."""

    title: str
    workload: trace.Trace
    runs: List[Run]
    captions: Dict[int, str] = field(default_factory=dict)  # by step; step 0 introduces it
    fault: Optional[Tuple[int, str]] = None  # the grader's finding


def _names(variable: str, value: str) -> List[str]:
    # A file's name may hold a comma.
    is_file = os.path.exists(managers.user_path(value))
    names = [value] if is_file else [name.strip() for name in value.split(",")]
    if len(names) > 2 or "" in names:
        raise UserError(f"{variable}={value}: expected one name, or two with a comma between them")
    return names


def _allocators(variable: str, path: Path, workload: trace.Trace, built_in: List[str]) -> List[str]:
    """The variable wins over the trace's note. A note cannot name a file to compile."""
    if settings.text(variable):
        return _names(variable, settings.text(variable))
    try:
        return [settings.require_choice(variable, name, built_in) for name in
                _names(variable, workload.notes.get(variable.lower(), DEFAULTS[variable]))]
    except UserError as error:
        raise UserError(f"{path}: in the {variable.lower()} note: {error}") from None


def _pairs(path: Path, workload: trace.Trace) -> List[Tuple[str, str]]:
    """The page manager and the object allocator of each run."""
    pmms = _allocators("PMM", path, workload, catalog.page_managers())
    kmems = _allocators("KMEM", path, workload, catalog.object_allocators())
    for name in kmems:
        managers.objects_source_of(name)  # refuses what is neither a name nor a file
    if workload.layer == trace.PAGE:
        kmems = [DEFAULTS["KMEM"]]
    count = max(len(pmms), len(kmems))
    return list(zip((pmms * 2)[:count], (kmems * 2)[:count]))


def _labelled(chosen: Sequence[managers.Manager], values: Sequence[str]) -> List[managers.Manager]:
    """A student's slub.c is not our slub. Two files of one name go by their paths."""
    names = [each.name if each.build is None
             else f"your {text.decode(os.fsencode(each.build.files[0]))}" for each in chosen]
    return [replace(each, name=name) for each, name
            in zip(chosen, names if len(set(names)) == len(set(values)) else values)]


def _runs(workload: trace.Trace, pairs: List[Tuple[str, str]]) -> List[Run]:
    """The page has room for one source, so the first run of a student's file gets it."""
    pmms, kmems = zip(*pairs)
    pages, objects = zip(*(managers.resolve_both(pmm, kmem) for pmm, kmem in pairs))
    runs: List[Run] = []
    for manager, kmem in zip(_labelled(pages, pmms), _labelled(objects, kmems)):
        runs.append(_run(workload, manager, kmem, not any(run.listing for run in runs)))
    return runs


def _file_to_record(manager: managers.Manager,
                    kmem: managers.Manager) -> Optional[managers.Manager]:
    files = [each for each in (manager, kmem) if each.build is not None]
    if len(files) > 1 or files and settings.nodes() > 1:
        text.mention("the page shows source only for one file of yours, on one node")
        return None
    return files[0] if files else None


def _progress(label: str, steps: int) -> Callable[[int], None]:
    """Prints a line at each tenth of a long trace. On a terminal each replaces the last."""
    tenths = 0

    def show(step: int) -> None:
        nonlocal tenths
        if steps >= LONG_TRACE and tenths < 10 * step // steps:
            tenths = 10 * step // steps
            print(f"{label}: {10 * tenths}% of {steps:,} steps", flush=True,
                  end="\r" if sys.stdout.isatty() else "\n")
    return show


def _run(workload: trace.Trace, manager: managers.Manager, kmem: managers.Manager,
         wants_source: bool) -> Run:
    on_pages = workload.layer == trace.PAGE
    words = [manager.word, kmem.word]
    label = manager.name if on_pages else f"{kmem.name} over {manager.name}"
    rules = workload.notes.get("rules", "")
    is_graded = kmem.build is not None and rules.isdecimal() and not settings.text("PMM")
    if is_graded:
        words.append(f"viz_rules={rules}")
        label = f"{kmem.name}, as graded"
    file = _file_to_record(manager, kmem) if wants_source else None
    if file is not None and "regions" not in workload.notes:
        words.append(source.ROOM)
    machine = qemu.Machine(manager.image, settings.memory_mib(), settings.harts(),
                           words + settings.arguments())
    numa.divide(machine, settings.nodes())
    patience = PATIENCE if (manager if on_pages else kmem).build is None else STUDENT_PATIENCE
    progress = _progress(label, len(workload))
    recorded = recording.record(machine, workload, patience, progress)
    is_saved = "fault" in workload.notes and (is_graded or on_pages and rules.isdecimal())
    lines_run = (source.record(file, workload, machine, recorded, patience, is_saved)
                 if file is not None else None)
    return Run(label, manager, kmem, recorded, is_graded, lines_run)


def _captions(workload: trace.Trace) -> Dict[int, str]:
    """The `about` note, and the comments that follow operations on their lines."""
    remarks = {0: workload.notes.get("about", ""), **workload.remarks}
    return {step: remark for step, remark in remarks.items() if remark and step <= MOST_STEPS}


def _fault(path: Path, workload: trace.Trace) -> Optional[Tuple[int, str]]:
    if "fault" not in workload.notes:
        return None
    match = _FAULT.fullmatch(workload.notes["fault"])
    if match is None or int(match[1]) > len(workload):
        raise UserError(f"{path}: the fault note must be a step from 0 to {len(workload)} and "
                        f"then a message, not {lines.excerpt(workload.notes['fault'])}")
    return int(match[1]), match[2] or "this step is faulty"


def _clear_of_the_kernel(regions: str, has_students_file: bool) -> str:
    """A lesson's pages start at 16 MiB. The tables for more RAM, or for a file, reach further."""
    mib = settings.memory_mib()
    shift = mib // 64 * LESSON_FIRST_PAGE if mib > 128 or has_students_file else 0
    return re.sub(r"\d+(?=\+)", lambda first: str(int(first[0]) + shift), regions)


def chapter(path: Path, layer: Optional[str] = None) -> Chapter:
    """Runs one trace as the make variables and its own notes ask."""
    workload = trace.load(path, layer)
    captions = _captions(workload)
    if len(workload) > MOST_STEPS:
        print(f"{path}: showing the first {MOST_STEPS:,} of its {len(workload):,} operations")
        workload = trace.Trace(workload.name, workload.layer, islice(workload, MOST_STEPS),
                               workload.notes)
    fault = _fault(path, workload)
    pairs = _pairs(path, workload)
    if path.resolve().parent == LESSONS and "regions" in workload.notes:
        has_file = any(kmem not in catalog.object_allocators() for _, kmem in pairs)
        workload.notes["regions"] = _clear_of_the_kernel(workload.notes["regions"], has_file)
    runs = _runs(workload, pairs)
    # A lesson's words are about the allocators that it names, and would be untrue of others.
    is_recast = any(settings.text(name) not in ("", workload.notes[name.lower()])
                    for name in ("PMM", "KMEM") if name.lower() in workload.notes)
    return Chapter(workload.notes.get("title", workload.name), workload, runs,
                   {} if is_recast else captions, fault)


def _packed(data: bytes) -> str:
    return base64.b64encode(gzip.compress(data, 4, mtime=0)).decode()


def _functions(kmem: managers.Manager) -> Dict[str, str]:
    """What the page calls an object's allocation and its free."""
    objects = kmem.build.objects if kmem.build is not None else None
    if objects is None or objects.through_caches:
        return {"alloc": "kmalloc", "free": "kfree"}
    return {"alloc": objects.alloc, "free": objects.free}


def _describe(chapter: Chapter) -> Dict[str, object]:
    return {
        "title": chapter.title,
        "tab": chapter.workload.notes.get("tab", chapter.title),
        "layer": chapter.workload.layer,
        "steps": len(chapter.workload),
        "captions": chapter.captions,
        "fault": chapter.fault and dict(zip(("step", "message"), chapter.fault)),
        "hasOwnRegions": "regions" in chapter.workload.notes,
        "listing": next((_packed(json.dumps(run.listing).encode())
                         for run in chapter.runs if run.listing), None),
        "runs": [{
            "label": run.label,
            "hasOrders": run.manager.word in ("pmm=buddy", "pmm=zoned"),
            "hasHeaders": run.kmem.word == "kmem=slub",
            "hasStudentsObjects": run.kmem.build is not None,
            "isStudents": run.manager.build is not None or run.is_graded,
            "functions": _functions(run.kmem),
            "failure": run.recording.failure and asdict(run.recording.failure),
            "report": _packed(run.recording.report),
        } for run in chapter.runs],
    }


def page(chapters: List[Chapter]) -> str:
    """The viewer's sources and these chapters, as one document."""
    def inline(include: "re.Match[str]") -> str:
        tag = "script" if include[1] else "style"
        return f"<{tag}>\n{text.read(VIEWER / (include[1] or include[2]))}</{tag}>"

    # With no `<` in it, nothing that a user wrote can end the element that holds it.
    data = json.dumps([_describe(chapter) for chapter in chapters]).replace("<", "\\u003c")
    return _INCLUDE.sub(inline, text.read(VIEWER / "index.html")).replace("@CHAPTERS@", data, 1)


def _outcome(workload: trace.Trace, recorded: recording.Recording) -> str:
    steps, failure = f"{max(recorded.steps_done, 0):,} steps", recorded.failure
    if failure is not None:
        when = "and in the last" if failure.is_after_step else "then"
        return f"{steps}, {when} {failure.message}"
    # With a `regions` note, memory is meant to be small.
    if recorded.refusals == 0 or "regions" in workload.notes:
        return steps
    peak_mib = workload.peak_bytes() >> 20
    advice = f"; {settings.memory_advice(peak_mib)}" if 4 * peak_mib > settings.memory_mib() else ""
    return f"{steps}; requests refused: {recorded.refusals:,}{advice}"


def main() -> int:
    chosen = settings.text("TRACE")
    paths = [trace.find(managers.user_path(chosen))] if chosen else sorted(LESSONS.glob("*.rep"))
    chapters = []
    for value in _names("KMEM", settings.text("KMEM", DEFAULTS["KMEM"])):
        managers.announce(managers.resolve_objects(value))
    for path in paths:
        chapters.append(chapter(path, settings.text("LAYER") if chosen else None))
        for run in chapters[-1].runs:
            print(f"{path.name}, {run.label}: {_outcome(chapters[-1].workload, run.recording)}")
    PAGE.write_text(page(chapters), encoding="utf-8")
    print(f"wrote {PAGE.relative_to(ROOT)}; open it in a browser")
    return 0


if __name__ == "__main__":
    cli.run(main)
