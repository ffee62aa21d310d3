"""Marks one page manager or object allocator against the rubric."""

import shlex
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Dict, List, Optional

from .. import ROOT, trace
from ..build import entries, managers
from ..build.managers import Manager
from ..errors import MissingTool, UserError
from . import conform, diagnosis, explain, faults, hints, notes, page_init, page_layer
from .conform import Finding
from .faults import Failure, Fault
from .layers import LAYERS, PAGE_INIT
from .rubric import MEASURED_CASES, Criterion, Rubric
from .scorecard import FaultReport, Item, Scorecard

LONGEST_CHECKED = 3000  # operations; the checked build is slow
FAULTS_SHRUNK = 4  # thoroughly
REPLAYS_TRIED = 3  # for each fault
# The kernel's kmalloc gives a student's file whole pages, so one that only forwards fails this.
SHARING_A_PAGE = "packing/sharing_a_page"


def zero(heading: str, rubric: Rubric, problem: str) -> Scorecard:
    lines = problem.splitlines()
    summary = next((line for line in lines if "error: " in line), " ".join(lines[:3]))
    items = [Item(each.case, each.title, each.marks, False, summary) for each in rubric.criteria]
    return Scorecard(heading, items, problem=problem)


def _make(goal: str, *variables: str) -> List[str]:
    return ["make", *([] if managers.is_called_from_root() else ["-C", str(ROOT)]), goal,
            *variables]


class _Marker:
    """The work on one file. `value` is what names it in PMM or KMEM."""

    def __init__(self, manager: Manager, value: str, rubric: Rubric, folder: Path, scratch: Path):
        self.manager, self.value, self.rubric, self.folder = manager, value, rubric, folder
        self.layer = rubric.layer
        self.policy = rubric.policy_for(manager)[0] if self.layer == trace.PAGE else "any"
        self.checked = hints.CheckedBuild(manager, scratch)
        self.scratch = scratch
        self.notes = notes.Notes()
        self.saved: List[Path] = []

    def _trace(self, finding: Finding) -> trace.Trace:
        return conform.as_trace(finding, self.layer, self.policy, self.rubric.largest)

    def _look_for_trips(self, failures: List[Failure]) -> None:
        short = sorted((each for each in failures if each.length <= LONGEST_CHECKED),
                       key=lambda each: each.length)
        outcomes = self.checked.replay_all(self.policy, [self._trace(each.finding)
                                                         for each in short])
        for failure, outcome in zip(short, outcomes):
            failure.trip = self.checked.best_trip(outcome)
            failure.was_checked = outcome.has_replayed and (
                failure.trip is not None or outcome.finding is not None)

    def _confirm(self, fault: Fault, shrinks: bool) -> Optional[Failure]:
        """The failure to show, as a new machine repeats it. None if it repeats none."""
        candidates = [each for each in fault.shortest_first if each.finding.ops is not None]
        for failure in candidates[:REPLAYS_TRIED]:
            finding = failure.finding
            for shrinking in [True, False] if shrinks and not finding.is_minimal else [False]:
                again = conform.replay(self.manager, self.policy, self._trace(finding), shrinking)
                if again.finding is None or again.finding.ops is None:
                    break
                finding = again.finding
            else:
                failure.finding = finding
                return failure
            if again.finding is not None and again.finding.regions and finding.step == 0:
                return failure  # It fails as it starts, which is before any replay does.
        return None

    def _save(self, failure: Failure, case: str) -> Path:
        case = case.replace("-", "first_calls")
        paths = [self.folder / f"{self.layer}-{case}{f'-{n}' * (n > 1)}.rep"
                 for n in range(1, len(self.saved) + 2)]
        path = next(path for path in paths if path not in self.saved)
        workload = self._trace(failure.finding)
        workload.notes["fault"] = f"{failure.finding.step} {explain.summary(failure.finding)}"
        workload.save(path)
        self.saved.append(path)
        return path

    def _commands(self, failure: Failure, case: str) -> List[str]:
        variables = [f"{LAYERS[self.layer].variable}={self.value}",
                     *(f"{entries.VARIABLES[key]}={name}"
                       for key, name in self.rubric.names.items()),
                     f"TRACE={explain.short_path(self._save(failure, case))}"]
        memory = conform.memory_for(failure.finding.regions)
        large = [f"MEM={memory}M"] * (memory != conform.COURSE_MIB)
        return [f"{label:>8}: {shlex.join(words)}" for label, words in (
            ("replay", _make("grade", *variables)), ("watch", _make("viz", *variables, *large)),
            ("debug", _make("debug", *variables)))]

    def _find_faults(self, failures: List[Failure]) -> List[Fault]:
        if not failures:
            return []
        bearable = page_layer.pages_before_it_fails(self.manager, self.scratch)
        below = [each for each in failures if page_layer.explains(bearable, each)]
        found = faults.group([each for each in failures if each not in below], self.layer)
        return found + [Fault(below, is_in_page_layer=True)] * bool(below)

    def _report(self, fault: Fault, shrinks: bool) -> FaultReport:
        confirmed = self._confirm(fault, shrinks)
        failure = confirmed or fault.shortest_first[0]
        places = explain.places(self.manager, failure.finding)
        lines = explain.story(self.manager, failure.finding, places)
        title, advice = diagnosis.diagnose(failure, fault, self.layer)
        line = places[0].line if places else None
        trip = failure.trip if self.rubric.hints else None
        if trip is not None:
            line = hints.line_of(trip)
            lines += explain.trip_lines(self.manager, trip,
                                        [each.trip for each in fault.failures if each.trip])
        if trip is not None and (trip.is_of_a_list or not advice):
            title = hints.TRIPS[trip.kind][0]
        elif advice and self.rubric.hints and not fault.is_in_page_layer:
            lines.append(f"    hint: {advice}")
        if fault.is_in_page_layer:
            title = "the file's own page layer fails, and not its object allocator"
            lines.append("   pages: " + shlex.join(_make("grade", f"PMM={self.value}")))
        charged = next((each for each in fault.failures if not each.is_excused), failure)
        lines += self._commands(failure, charged.case) if confirmed else []
        others = [each for each in fault.failures if each is not failure]
        return FaultReport(title, f"{line.file}:{line.number}" if line else "", lines=lines,
                           others=[f"{each.name}: {explain.summary(each.finding)}"
                                   for each in others])

    def _item(self, criterion: Criterion, findings: Dict[str, Optional[Finding]],
              found: List[Fault], reports: List[FaultReport]) -> Item:
        case = criterion.case
        share = faults.share(case, findings, [each for fault in found for each in fault.failures])
        item = Item(case, criterion.title, criterion.marks, share == 1, share=share)
        for fault, report in zip(found, reports):
            charged = [each for each in fault.shortest_first if not each.is_excused
                       and (each.case == case or each.name == conform.FIRST_CALLS)]
            if charged:
                report.cases.append(case)
                item.summary = item.summary or explain.summary(charged[0].finding)
                item.details += [f"Fault: {report.title}", *report.lines]
                if charged[0].finding.ops is not None and charged[0].case == case and (
                        self.folder / f"{self.layer}-{case}.rep" not in self.saved):
                    self._save(charged[0], case)
        return item

    def mark(self, heading: str) -> Scorecard:
        rubric, build = self.rubric, self.manager.build
        cases = [each.case for each in rubric.criteria if each.case not in MEASURED_CASES]
        findings = conform.run_cases(self.manager, self.policy, cases, rubric.is_partial,
                                     rubric.largest)
        if build is not None and build.borrowed and findings.get(SHARING_A_PAGE):
            return replace(zero(heading, rubric, "Its objects come from the kernel's own "
                                f"{', '.join(build.borrowed)}, so it has none to be marked."),
                           borrowed=build.borrowed)
        failures = [Failure(name, finding) for name, finding in findings.items() if finding]
        self._look_for_trips(failures)
        found = self._find_faults(failures)
        faults.excuse(found, findings)

        self.folder.mkdir(parents=True, exist_ok=True)
        for stale in self.folder.glob(f"{self.layer}-*.rep"):
            if stale.stem.split("-")[1] in (*cases, "first_calls"):
                stale.unlink()
        reports = [self._report(fault, number < FAULTS_SHRUNK)
                   for number, fault in enumerate(found)]
        figures = conform.measure(self.manager) if self.layer == trace.OBJECT else {}
        if build is not None:
            notes.on_the_build(self.notes, self.manager, _make("grade", f"KMEM={self.value}"))
            notes.on_its_own_test(self.notes, self.manager, self.checked if rubric.hints else None,
                                  [fault.shortest_first[0].trip for fault in found])
        if figures.get("largest"):
            notes.on_figures(self.notes, figures)
        items = [self._item(each, findings, found, reports) if each.case in cases
                 else _measured_item(each, {} if findings.get(conform.FIRST_CALLS) else figures)
                 for each in rubric.criteria]
        return Scorecard(heading, items, self.notes.shown, faults=reports,
                         borrowed=build.borrowed if build is not None else [],
                         appendix=self.notes.appendix, doubt=build.doubt if build else "")


def _measured_item(criterion: Criterion, figures: Dict[str, int]) -> Item:
    lack = notes.shortfall(criterion.case, figures)
    return Item(criterion.case, criterion.title, criterion.marks, lack is None, lack or "")


def mark(manager: Manager, value: str, rubric: Rubric, folder: Path) -> Scorecard:
    """`value` is what names the subject in PMM or KMEM. Failures' traces go in `folder`."""
    heading = f"Grading {value} " + ("as an object allocator" if rubric.layer == trace.OBJECT
                                     else "with policy {} ({})".format(*rubric.policy_for(manager)))
    with tempfile.TemporaryDirectory() as scratch:
        try:
            return _Marker(manager, value, rubric, folder, Path(scratch)).mark(heading)
        except conform.PoweredOff:
            return zero(heading, rubric, "The file switched the machine off, which scores 0.")


def mark_file(source: Path, rubric: Rubric, folder: Path) -> Scorecard:
    """Whatever is wrong with the file becomes part of its scorecard. Raises MissingTool."""
    value, manager = explain.short_path(source), None
    with tempfile.TemporaryDirectory() as scratch:
        try:
            if rubric.layer == PAGE_INIT.name:
                return page_init.mark(source, rubric, Path(scratch))
            manager = (managers.from_source(source, Path(scratch)) if rubric.layer == trace.PAGE
                       else managers.objects_from_source(source, Path(scratch), rubric.names))
            return mark(manager, value, rubric, folder)
        except MissingTool:
            raise
        except UserError as error:
            return replace(zero(f"Grading {value}", rubric, str(error)),
                           did_not_build=manager is None)
