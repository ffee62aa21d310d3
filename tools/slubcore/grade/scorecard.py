"""A set of marks, and its forms: text, Gradescope's results.json and JUnit XML."""

import json
import math
import re
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path
from typing import List
from xml.etree import ElementTree


@dataclass
class Item:
    name: str
    title: str
    marks: float
    passed: bool
    summary: str = ""  # of a failure, in one line
    details: List[str] = field(default_factory=list)
    group: str = ""

    @property
    def score(self) -> float:
        return self.marks if self.passed else 0


@dataclass
class Scorecard:
    heading: str
    items: List[Item]
    notes: List[str] = field(default_factory=list)
    problem: str = ""  # why nothing could be marked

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
                     f"{part.score:3g}/{part.maximum:g}")
    return lines


def as_text(card: Scorecard) -> str:
    """The table comes last, where it stays on the screen."""
    lines = [card.heading, *card.notes, ""]
    for item in card.items:
        if item.details:
            lines.append(": ".join(filter(None, ["FAIL", item.group, item.name, item.title])))
            lines += [f"  {line}" for line in item.details] + [""]
    lines += [card.problem] if card.problem else _table(card)
    return printable("\n".join(lines)) + f"\nTotal Score: {card.score:g}/{card.maximum:g}\n"


def _output(card: Scorecard, item: Item) -> str:
    return printable("\n".join(item.details) or card.problem.partition("\n")[0])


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
    suite = ElementTree.Element(
        "testsuite", name=printable(card.heading), tests=str(len(card.items)), errors="0",
        failures=str(sum(not item.passed for item in card.items)), time=f"{seconds:.1f}")
    for item in card.items:
        case = ElementTree.SubElement(suite, "testcase", classname=item.group or "conformance",
                                      name=item.name)
        if not item.passed:
            failure = ElementTree.SubElement(case, "failure", message=printable(item.summary))
            failure.text = _output(card, item)
    output = ElementTree.SubElement(suite, "system-out")
    output.text = printable("\n".join([*card.notes, card.problem]).strip())
    return bytes(ElementTree.tostring(suite, "utf-8", xml_declaration=True)) + b"\n"


def save(card: Scorecard, seconds: float, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "report.txt").write_text(as_text(card), encoding="utf-8")
    (folder / "results.json").write_text(as_gradescope(card, seconds), encoding="utf-8")
    (folder / "junit.xml").write_bytes(as_junit(card, seconds))
