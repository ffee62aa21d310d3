"""A set of marks, and its forms: text, Gradescope's results.json and JUnit XML."""

import json
import math
import re
import unicodedata
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any, Dict, List, Sequence, Tuple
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
    penalty: float = 0  # what it takes away, if it is no case and has no marks

    @property
    def score(self) -> float:
        return self.marks if self.passed else self.marks * self.share - self.penalty


@dataclass
class FaultReport:
    title: str  # the same for all who share the fault
    place: str = ""  # FILE:LINE, if it is known
    cases: List[str] = field(default_factory=list)  # those that it cost marks in
    lines: List[str] = field(default_factory=list)  # its shortest sequence, and what is known
    others: List[str] = field(default_factory=list)  # its other failures, a line each
    cost: float = 0  # in marks; the costs of a card's faults add up to what it lost
    spared: List[str] = field(default_factory=list)  # cases that it stops, and that do not pay


@dataclass
class Scorecard:
    heading: str
    items: List[Item]
    notes: List[str] = field(default_factory=list)
    problem: str = ""  # why nothing could be marked
    faults: List[FaultReport] = field(default_factory=list)
    borrowed: List[str] = field(default_factory=list)  # the kernel's own code that the file calls
    appendix: List[str] = field(default_factory=list)  # for report.txt alone
    doubt: str = ""  # about which of the file's functions to drive; the report opens with it
    did_not_build: bool = False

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

    def rounded(self) -> List[Tuple[float, float]]:
        """Each item's score and marks, to two places and such that they add up to the card's."""
        marks = _hundredths([item.marks for item in self.items], self.maximum)
        shares = [most / 100 * item.score / item.marks if item.marks else item.score
                  for item, most in zip(self.items, marks)]
        return [(score / 100, most / 100)
                for score, most in zip(_hundredths(shares, self.score), marks)]


def _hundredths(values: List[float], total: float) -> List[int]:
    """Rounds so that the sum is `total`. Values that are round already are the last to move."""
    exact = [round(value * 100, 6) for value in values]
    rounded = [round(each) for each in exact]
    while rounded and sum(rounded) != round(total * 100):
        step = 1 if sum(rounded) < total * 100 else -1
        rounded[max(range(len(exact)), key=lambda i: (
            exact[i] % 1 != 0, exact[i] != 0, step * (exact[i] - rounded[i])))] += step
    return rounded


def as_data(card: Scorecard) -> Dict[str, Any]:
    """What json can store, and from_data turns into the card again."""
    return asdict(card)


def from_data(data: Dict[str, Any]) -> Scorecard:
    """Raises TypeError or KeyError if the data is not a card's."""
    return replace(Scorecard(**data), items=[Item(**each) for each in data["items"]],
                   faults=[FaultReport(**each) for each in data["faults"]])


def combine(heading: str, parts: Sequence[Tuple[str, float, Scorecard]]) -> Scorecard:
    """One card of several, each with its name and the marks that it is scaled to."""
    whole = Scorecard(heading, [])
    for name, weight, card in parts:
        scale = weight / sum(item.marks for item in card.items)
        cause = card.problem.splitlines()[:1]
        whole.items += [replace(item, marks=item.marks * scale, penalty=item.penalty * scale,
                                group=name, details=item.details or cause) for item in card.items]
        whole.faults += [replace(fault, cases=[f"{name}.{case}" for case in fault.cases],
                                 cost=fault.cost * scale)
                         for fault in card.faults]
        whole.notes += [f"{name}: {card.heading}",
                        *(f"  {line}" for line in card.notes + card.problem.splitlines())]
        whole.borrowed += card.borrowed
        whole.appendix += card.appendix
        whole.doubt = "\n".join(filter(None, [whole.doubt, card.doubt and f"{name}: {card.doubt}"]))
    whole.faults.sort(key=lambda fault: -fault.cost)
    return whole


def without_commands(card: Scorecard) -> Scorecard:
    """For a reader who cannot reach the traces that the commands name."""
    def kept(lines: List[str]) -> List[str]:
        return [line for line in lines if not re.match(r" *(replay|watch|debug): make ", line)]
    return replace(card, items=[replace(item, details=kept(item.details)) for item in card.items],
                   faults=[replace(fault, lines=kept(fault.lines)) for fault in card.faults])


def printable(text: str) -> str:
    """Text that a student may have written, with nothing that a terminal or a script would obey."""
    text = re.sub(r"(?i)(total)\s+(score)", r"\1-\2", text)
    if text.isprintable():
        return text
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
                else ", ".join(fault.cases))
        lines += [f"Fault {number}: {fault.title}" + f" ({fault.place})" * bool(fault.place),
                  f"  It costs {round(fault.cost, 2):g} marks, in {cost}." if fault.cases
                  else "  It costs no marks."]
        is_shown = in_full or number <= FAULTS_SHOWN
        lines += [f"  {line}" for line in fault.lines] if is_shown else ["  See report.txt."]
        if in_full and fault.cases and fault.spared:
            lines.append(f"  It also stops {', '.join(fault.spared)}, but is not paid for there.")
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
    lines = [card.heading, *card.doubt.splitlines(),
             *(_faults(card, in_full) if card.faults else []), *_failed_items(card),
             *card.notes, "", *(card.appendix if in_full else [])]
    lines += [card.problem] if card.problem else _table(card)
    return printable("\n".join(lines)) + f"\nTotal Score: {card.score:g}/{card.maximum:g}\n"


def _output(card: Scorecard, item: Item) -> str:
    return printable("\n".join(item.details) or card.problem.partition("\n")[0] or item.summary)


def as_gradescope(card: Scorecard, seconds: float) -> str:
    tests = [{"name": printable(": ".join(filter(None, [item.group, item.name, item.title]))),
              "number": str(number), "score": score, "max_score": marks,
              "status": "passed" if item.passed else "failed",
              "output": _output(card, item), "output_format": "text", "visibility": "visible"}
             for number, (item, (score, marks)) in enumerate(zip(card.items, card.rounded()), 1)]
    output = printable("\n".join([card.heading, *card.doubt.splitlines(), *card.notes,
                                  card.problem]).strip())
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
