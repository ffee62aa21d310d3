"""Marks one page manager or object allocator against the rubric."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Dict, List, Optional

from .. import evidence, trace
from ..build import managers
from ..build.managers import Manager
from ..errors import MissingTool, UserError
from . import conform, diagnosis, explain, marks, notes, page_init
from .conform import FIRST_CALLS, Failure
from .judging import Judge, Ruling
from .layers import PAGE_INIT
from .marks import Charge, Harm, case_of
from .rubric import Rubric
from .scorecard import FaultReport, Item, Scorecard

REPLAYS_TRIED = 3  # for each fault
# The kernel's kmalloc gives a student's file whole pages, so one that only forwards fails this.
SHARING_A_PAGE = "packing/sharing_a_page"
SHORTFALLS = {"double_free": "a second free does damage", "speed": "it is much slower than slub",
              "utilisation": "it uses its pages much less well than slub"}


def zero(heading: str, rubric: Rubric, problem: str) -> Scorecard:
    lines = problem.splitlines()
    summary = next((line for line in lines if "error: " in line), " ".join(lines[:3]))
    items = [Item(each.case, each.title, each.marks, False, summary) for each in rubric.criteria]
    return Scorecard(heading, items, problem=problem)


class _Marker:
    """The work on one file. `value` is what names it in PMM or KMEM."""

    def __init__(self, manager: Manager, value: str, rubric: Rubric, folder: Path, scratch: Path):
        self.manager, self.value, self.rubric, self.folder = manager, value, rubric, folder
        self.judge = Judge(manager, rubric)
        self.layer = self.judge.layer
        self.witness = (evidence.Witness(manager, self.judge.policy, scratch) if rubric.hints
                        else None)
        self.scratch = scratch
        self.saved: List[Path] = []

    def _confirm(self, ruling: Ruling) -> Optional[Failure]:
        """The failure to show, as a new machine repeats it. None if it repeats none."""
        candidates = [each for each in ruling.failures if each.finding.ops is not None]
        for failure in candidates[:REPLAYS_TRIED]:
            again = conform.replay(self.manager, self.judge.policy,
                                   self.judge.trace_of(failure.finding)).finding
            if again is not None and again.ops is not None:
                return Failure(failure.run, again)
            if again is not None and again.regions and failure.finding.step == 0:
                return failure  # It fails as it starts, which is before any replay does.
        return None

    def _path(self, case: str, number: int = 1) -> Path:
        name = case.replace("-", "first_calls") + f"-{number}" * (number > 1)
        return self.folder / f"{self.layer.name}-{name}.rep"

    def _save(self, failure: Failure, case: str) -> Path:
        paths = (self._path(case, number) for number in range(1, len(self.saved) + 2))
        self.saved.append(next(path for path in paths if path not in self.saved))
        workload = self.judge.trace_of(failure.finding)
        workload.notes["fault"] = f"{failure.finding.step} {explain.summary(failure.finding)}"
        workload.save(self.saved[-1])
        return self.saved[-1]

    def _commands(self, failure: Failure, case: str) -> List[str]:
        variables = [f"{self.layer.variable}={self.value}",
                     *(f"{managers.VARIABLES[key]}={name}"
                       for key, name in self.rubric.names.items()),
                     f"TRACE={explain.short_path(self._save(failure, case))}"]
        memory = conform.memory_for(failure.finding.regions)
        large = [f"MEM={memory}M"] * (memory != conform.COURSE_MIB)
        return [f"  replay: {explain.command('grade', *variables)}",
                f"   watch: {explain.command('viz', *variables, *large)}",
                f"   debug: {explain.command('debug', *variables)}"]

    def _report(self, ruling: Ruling) -> FaultReport:
        confirmed = self._confirm(ruling)
        failure = confirmed or ruling.failures[0]
        places = explain.places(self.manager, failure.finding)
        lines = explain.story(self.manager, failure.finding, places)
        _, _, title, advice = diagnosis.diagnose(failure, ruling.failures, ruling.detour,
                                                 self.layer)
        found = (self.witness.on_fault(self.judge.trace_of(failure.finding), failure.finding.step)
                 if self.witness and failure.finding.ops is not None else evidence.Evidence())
        lines += found.lines
        place = str(places[0].line) if places and not found.title else found.place
        if ruling.harm == Harm.NONE:
            title = "the file's own page layer fails, and not its object allocator"
            lines.append("   pages: " + explain.command("grade", f"PMM={self.value}"))
        elif found.title and (found.facts[0].kind.startswith("list_") or not advice):
            title = found.title
        elif advice and self.rubric.hints:
            lines.append(f"    hint: {advice}")
        if confirmed:
            lines += self._commands(failure, case_of((ruling.charged or [failure])[0].run))
        return FaultReport(title, place, lines=lines,
                           others=[f"{each.run}: {explain.summary(each.finding)}"
                                   for each in ruling.failures if each.run != failure.run])

    def _charge(self, ruling: Ruling) -> Charge:
        report = self._report(ruling)
        runs = {each.run: explain.summary(each.finding) for each in reversed(ruling.charged)}
        if FIRST_CALLS in runs:
            runs = {each.case: runs[FIRST_CALLS] for each in self.rubric.criteria}
        spared = {case_of(each.run) for each in ruling.failures} - {"-", *map(case_of, runs)}
        report.spared = [case for case in self.judge.cases if case in spared]
        harm = Harm.GRAVE if ruling.failures[0].run == FIRST_CALLS else ruling.harm  # no floor
        return Charge(report, harm, dict(reversed(list(runs.items()))))

    def _charges(self, rulings: List[Ruling]) -> List[Charge]:
        """It saves a trace for each fault, and for each case that has lost marks."""
        self.folder.mkdir(parents=True, exist_ok=True)
        for stale in self.folder.glob(f"{self.layer.name}-*.rep"):
            if stale.stem.split("-")[1] in (*self.judge.cases, "first_calls"):
                stale.unlink()
        charges = list(map(self._charge, rulings))
        for failure in (each for ruling in rulings for each in ruling.charged):
            case = case_of(failure.run)
            if failure.finding.ops is not None and self._path(case) not in self.saved:
                self._save(failure, case)
        return charges

    def _shortfalls(self, figures: Dict[str, int]) -> List[Charge]:
        lacks = {each.case: notes.shortfall(each.case, figures) for each in self.rubric.criteria
                 if each.case in self.layer.measured_cases}
        return [Charge(FaultReport(SHORTFALLS[case], lines=[lack]), Harm.NONE, {case: lack})
                for case, lack in lacks.items() if lack is not None]

    def mark(self, heading: str) -> Scorecard:
        rubric, build = self.rubric, self.manager.build
        findings = self.judge.run_cases()
        if build is not None and build.borrowed and findings.get(SHARING_A_PAGE):
            return replace(zero(heading, rubric, "Its objects come from the kernel's own "
                                f"{', '.join(build.borrowed)}, so it has none to be marked."),
                           borrowed=build.borrowed)
        charges = self._charges(self.judge.rulings(findings, self.scratch))
        is_measured = bool(self.layer.measured_cases) and not findings.get(FIRST_CALLS)
        figures = conform.measure(self.manager) if is_measured else {}
        items, reports = marks.settle(rubric, list(findings),
                                      charges + self._shortfalls(figures) * is_measured)
        said = notes.Notes()
        if build is not None:
            notes.on_the_build(said, self.manager,
                               explain.make_words("grade", f"KMEM={self.value}"))
            notes.on_its_own_test(said, self.manager, self.witness, len(charges))
        if self.witness is not None and not charges:
            said.shown += self.witness.warnings()
        if figures.get("largest"):
            notes.on_figures(said, figures)
        return Scorecard(heading, items, said.shown, faults=reports, appendix=said.appendix,
                         borrowed=build.borrowed if build else [],
                         doubt=build.doubt if build else "")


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
