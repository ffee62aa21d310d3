"""A set of marks, and its forms: text, Gradescope's results.json and JUnit XML."""

import json
import math
import re
import unicodedata
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import List, Sequence, Tuple
from xml.etree import ElementTree

FAULTS_SHOWN = 3  # on the terminal


@dataclass
class Item:
    name: str
    title: str
    marks: float
    passed: bool
    summary: str = ""  # of a failure, in one line
    details: List[str] = field(default_factory=list)
    group: str = ""
    share: float = 0  # of its marks, which it earns although it has not passed

    @property
    def score(self) -> float:
        return self.marks if self.passed else self.marks * self.share


@dataclass
class FaultReport:
    title: str  # the same for all who share the fault
    place: str = ""  # FILE:LINE, if it is known
    cases: List[str] = field(default_factory=list)  # those that it cost marks in
    lines: List[str] = field(default_factory=list)  # its shortest sequence, and what is known
    others: List[str] = field(default_factory=list)  # its other failures, a line each


@dataclass
class Scorecard:
    heading: str
    items: List[Item]
    notes: List[str] = field(default_factory=list)
    problem: str = ""  # why nothing could be marked
    faults: List[FaultReport] = field(default_factory=list)
    borrowed: List[str] = field(default_factory=list)  # the kernel's own code that the file calls
    appendix: List[str] = field(default_factory=list)  # for report.txt alone

    @property
    def is_full(self) -> bool:
        return all(item.passed for item in self.items)

    @property
    def maximum(self) -> float:
        return round(sum(item.marks for item in self.items), 2)

    @property
    def score(self) -> float:
        """Rounded down, so that no failure is rounded away."""
        return math.floor(sum(item.score for item in self.items) * 100 + 1e-6) / 100


def combine(heading: str, parts: Sequence[Tuple[str, float, Scorecard]]) -> Scorecard:
    """One card of several, each with its name and the marks that it is scaled to."""
    whole = Scorecard(heading, [])
    for name, weight, card in parts:
        scale = weight / sum(item.marks for item in card.items)
        cause = card.problem.splitlines()[:1]
        whole.items += [replace(item, marks=item.marks * scale, group=name,
                                details=item.details or cause) for item in card.items]
        whole.faults += [replace(fault, cases=[f"{name}.{case}" for case in fault.cases])
                         for fault in card.faults]
        whole.notes += [f"{name}: {card.heading}",
                        *(f"  {line}" for line in card.notes + card.problem.splitlines())]
        whole.borrowed += card.borrowed
        whole.appendix += card.appendix
    return whole


def without_commands(card: Scorecard) -> Scorecard:
    """For a reader who cannot reach the traces that the commands name."""
    def kept(lines: List[str]) -> List[str]:
        return [line for line in lines if not re.match(r" *(replay|watch): make ", line)]
    return replace(card, items=[replace(item, details=kept(item.details)) for item in card.items],
                   faults=[replace(fault, lines=kept(fault.lines)) for fault in card.faults])


def printable(text: str) -> str:
    """Text that a student may have written, with nothing that a terminal or a script would obey."""
    text = re.sub(r"(?i)(total)\s+(score)", r"\1-\2", text)
    return "".join("?" if unicodedata.category(character) in ("Cc", "Cs", "Cn", "Zl", "Zp")
                   and character not in "\n\t" else character for character in text)


def _rows(items: List[Item]) -> List[str]:
    marks = [f"{round(item.score, 2):g}/{round(item.marks, 2):g}" for item in items]
    width = max([7, *map(len, marks)])
    return [f"  {'ok' if item.passed else 'FAIL':6}{item.name:15}{mark:>{width}}  {item.title}"
            .rstrip() for item, mark in zip(items, marks)]


def _table(card: Scorecard) -> List[str]:
    """A group's items share one row."""
    lines = _rows([item for item in card.items if not item.group])
    groups = list(dict.fromkeys(item.group for item in card.items if item.group))
    for group in groups:
        part = Scorecard(group, [item for item in card.items if item.group == group])
        lines.append(f"  {'ok' if part.is_full else 'FAIL':6}{group:{max(map(len, groups)) + 2}}"
                     f"{part.score:5g}/{part.maximum:g}")
    return lines


def _faults(card: Scorecard, in_full: bool) -> List[str]:
    count = len(card.faults)
    lines = [f"{count} distinct fault{'s' * (count != 1)}.", ""]
    for number, fault in enumerate(card.faults, 1):
        cost = ("every case" if len(fault.cases) == len(card.items) > 1
                else ", ".join(fault.cases) or "no case")
        lines += [f"Fault {number}: {fault.title}" + f" ({fault.place})" * bool(fault.place),
                  f"  It costs marks in {cost}."]
        is_shown = in_full or number <= FAULTS_SHOWN
        lines += [f"  {line}" for line in fault.lines] if is_shown else ["  See report.txt."]
        if in_full and fault.others:
            lines += ["  It also showed in these:", *(f"    {line}" for line in fault.others)]
        lines.append("")
    return lines


def _failed_items(card: Scorecard) -> List[str]:
    """For marks that belong to no fault, as those of the kernel's own checks."""
    lines = []
    for item in card.items:
        is_told = any({item.name, f"{item.group}.{item.name}"} & set(fault.cases)
                      for fault in card.faults)
        is_quoted = any(line.strip() in item.details for line in card.notes)
        if not (item.passed or is_told or is_quoted or card.problem):
            lines.append(": ".join(filter(None, ["FAIL", item.group, item.name, item.title])))
            lines += [f"  {line}" for line in item.details or [item.summary]] + [""]
    return lines


def as_text(card: Scorecard, in_full: bool = False) -> str:
    """The table comes last, where it stays on the screen."""
    lines = [card.heading, *(_faults(card, in_full) if card.faults else []), *_failed_items(card),
             *card.notes, "", *(card.appendix if in_full else [])]
    lines += [card.problem] if card.problem else _table(card)
    return printable("\n".join(lines)) + f"\nTotal Score: {card.score:g}/{card.maximum:g}\n"


def _output(card: Scorecard, item: Item) -> str:
    return printable("\n".join(item.details) or card.problem.partition("\n")[0] or item.summary)


def as_gradescope(card: Scorecard, seconds: float) -> str:
    tests = [{"name": printable(": ".join(filter(None, [item.group, item.name, item.title]))),
              "number": str(number), "score": round(item.score, 2),
              "max_score": round(item.marks, 2), "status": "passed" if item.passed else "failed",
              "output": _output(card, item), "output_format": "text", "visibility": "visible"}
             for number, item in enumerate(card.items, 1)]
    output = printable("\n".join([card.heading, *card.notes, card.problem]).strip())
    return json.dumps({"score": card.score, "execution_time": round(seconds, 1), "output": output,
                       "output_format": "text", "tests": tests}, indent=1) + "\n"


def as_junit(card: Scorecard, seconds: float) -> bytes:
    """With all that Ant's schema requires, in its order."""
    suite = ElementTree.Element(
        "testsuite", name=printable(card.heading), tests=str(len(card.items)), errors="0",
        failures=str(sum(not item.passed for item in card.items)), time=f"{seconds:.1f}",
        timestamp=datetime.now().isoformat(timespec="seconds"), hostname="localhost")
    ElementTree.SubElement(suite, "properties")
    for item in card.items:
        case = ElementTree.SubElement(suite, "testcase", classname=item.group or "conformance",
                                      name=item.name, time=f"{seconds / len(card.items):.3f}")
        if not item.passed:
            failure = ElementTree.SubElement(case, "failure", message=printable(item.summary),
                                             type="failure")
            failure.text = _output(card, item)
    output = ElementTree.SubElement(suite, "system-out")
    output.text = printable("\n".join([*card.notes, card.problem]).strip())
    ElementTree.SubElement(suite, "system-err")
    return bytes(ElementTree.tostring(suite, "utf-8", xml_declaration=True)) + b"\n"


def save(card: Scorecard, seconds: float, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "report.txt").write_text(as_text(card, in_full=True), encoding="utf-8")
    (folder / "results.json").write_text(as_gradescope(card, seconds), encoding="utf-8")
    (folder / "junit.xml").write_bytes(as_junit(card, seconds))
