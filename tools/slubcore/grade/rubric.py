"""Reads the rubric, and decides which placement policy a manager is held to."""

import configparser
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import List, Tuple

from .. import ROOT, settings, text
from ..build import managers
from ..errors import UserError

DEFAULT = ROOT / "tools" / "rubric.ini"
POLICIES = ("first_fit", "best_fit", "best_fit_any_tie", "buddy", "any")
TOTAL = 100

# The first that matches counts. A name such as slub_buddy promises nothing about placement,
# and best_fit nothing about ties.
_POLICY_NAMES = (("any", r"sl[aou]b|tlsf|worst|next.?fit"), ("buddy", r"buddy"),
                 ("best_fit_any_tie", r"best.?fit"),
                 ("first_fit", r"first.?fit|^default(_pmm|$)"))


@dataclass(frozen=True)
class Criterion:
    case: str
    marks: float
    title: str


@dataclass(frozen=True)
class Rubric:
    path: Path
    criteria: List[Criterion]
    policy: str  # empty to go by the manager's name
    file_pattern: str

    def policy_for(self, manager: managers.Manager) -> Tuple[str, str]:
        """The policy, and where it came from."""
        if self.policy:
            return self.policy, "as asked"
        return policy_from_name(manager), "from its name; POLICY= changes that"


def policy_from_name(manager: managers.Manager) -> str:
    """The file's name has two votes, and the manager's symbol and title one each.

    Students start from a copy of another manager and leave some of its names, so names that
    contradict each other evenly mean `any`.
    """
    if manager.build is None and manager.name in ("slub", "best_fit"):
        return "best_fit"
    names = [manager.name] * 2
    if manager.build is not None:
        names += [manager.build.symbol, manager.build.title]
    votes: "Counter[str]" = Counter()
    for name in names:
        votes.update([policy for policy, words in _POLICY_NAMES
                      if re.search(words, name, re.I)][:1])
    ranked = votes.most_common(2)
    is_clear = len(ranked) == 1 or (len(ranked) == 2 and ranked[0][1] > ranked[1][1])
    return ranked[0][0] if is_clear else "any"


def cases() -> List[str]:
    source = (ROOT / "kern" / "grade" / "cases.c").read_text()
    return re.findall(r"^REGISTER_CASE\((\w+),", source, re.M)


def _parse(path: Path) -> configparser.ConfigParser:
    parser = configparser.ConfigParser(interpolation=None, inline_comment_prefixes=("#", ";"))
    # To configparser an indented line continues the value above it, and would vanish into a title.
    lines = [line.strip() for line in text.read(path).split("\n")]
    lines = [line.replace(" ", "").lower() if line.startswith("[") else line for line in lines]
    try:
        parser.read_file(lines, str(path))
    except configparser.Error as error:
        raise UserError(" ".join(str(error).split())) from None
    for name in parser.sections():
        if name not in ["assignment"] + cases():
            raise UserError(f"{path}: unknown case [{name}]; the cases are: {' '.join(cases())}")
        keys = ("policy", "file") if name == "assignment" else ("marks", "title")
        for key in set(parser[name]) - set(keys):
            raise UserError(f"{path}: unknown key {key} in [{name}]; "
                            f"the keys are: {' '.join(keys)}")
        for key, value in parser[name].items():
            parser[name][key] = re.sub(r"""^(["'])(.*)\1$""", r"\2", value)
    return parser


def load() -> Rubric:
    """The rubric that RUBRIC and POLICY ask for. Raises UserError."""
    path = managers.user_path(settings.text("RUBRIC", str(DEFAULT)))
    parser = _parse(path)
    weights = {}
    for case in filter(cases().__contains__, parser.sections()):
        marks = parser[case].get("marks", "")
        if not re.fullmatch(r"[0-9]{1,6}(\.[0-9]+)?", marks):
            raise UserError(f"{path}: [{case}] needs marks = a number of 0 or more, not {marks!r}")
        weights[case] = float(marks)
    if not any(weights.values()):
        raise UserError(f"{path}: no case has any marks")
    criteria = [Criterion(case, weight * TOTAL / sum(weights.values()),
                          parser[case].get("title", ""))
                for case, weight in weights.items() if weight > 0]

    policy = parser.get("assignment", "policy", fallback="").lower()
    if policy and policy not in POLICIES:
        raise UserError(f"{path}: unknown policy {policy}; the choices are: {' '.join(POLICIES)}")
    if settings.text("POLICY"):
        policy = settings.require_choice("POLICY", settings.text("POLICY"), POLICIES)
    return Rubric(path, criteria, policy, parser.get("assignment", "file", fallback="") or "*.c")
