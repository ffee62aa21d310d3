"""Reads a rubric, and decides which placement policy a manager is held to.

A Rubric is the scheme for one file. A rubric's file holds one of them, or one for each of its
[part NAME] sections. docs/instructors.md describes the keys.
"""

import configparser
import fnmatch
import re
from collections import Counter
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Dict, List, Optional, Sequence, Tuple

from .. import ROOT, settings, text, trace
from ..build import managers
from ..errors import UserError
from .layers import LAYERS, OBJECTS

SHIPPED = {name: layer.rubric for name, layer in LAYERS.items()}
POLICIES = ("first_fit", "best_fit", "best_fit_any_tie", "buddy", "any")
TOTAL = 100
LEAST_LARGEST, MOST_LARGEST = 128, 1 << 20
MEASURED_CASES = OBJECTS.measured_cases
FUNCTIONS = ("alloc", "free", "start", "self_test")

_SCHEME_KEYS = ("policy", "file", "files", "lab", "layer", "scoring", "hints", "largest",
                "grave_cap", "mild_floor", *FUNCTIONS)
_CASE_KEYS = ("marks", "title")
_SWITCH = {"on": True, "off": False, "yes": True, "no": False, "true": True, "false": False}
_PART = "part "

# The first that matches counts. A name such as slub_buddy promises nothing about placement,
# and best_fit nothing about ties.
_POLICY_NAMES = (("any", r"sl[aou]b|tlsf|worst|next.?fit"), ("buddy", r"buddy"),
                 ("best_fit_any_tie", r"best.?fit"),
                 ("first_fit", r"first.?fit|^default(_pmm|$)"))


Keys = Dict[str, str]
Sections = Dict[str, Keys]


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
    file_pattern: str  # one, or several with commas or spaces between them
    layer: str = trace.PAGE
    is_partial: bool = False  # a case may earn a share of its marks
    hints: bool = True
    largest: int = LEAST_LARGEST  # bytes that an object allocator must serve
    names: Dict[str, str] = field(default_factory=dict)  # those of FUNCTIONS that were given
    lab: str = ""  # the number of the lab whose copy of a file counts
    grave_cap: float = TOTAL  # the most for a file that does damage in a few ordinary calls
    mild_floor: float = 0  # the least for a file whose one fault does no damage

    def policy_for(self, manager: managers.Manager) -> Tuple[str, str]:
        """The policy, and where it came from."""
        if self.policy:
            return self.policy, "as asked"
        return policy_from_name(manager), "from its name; POLICY= changes that"

    def asks_for(self, file: Path) -> bool:
        """Whether the file matches a pattern. One with a slash names its last folders too."""
        patterns = [self.file_pattern, *re.split(r"[,，、\s]+", self.file_pattern)]
        return any(fnmatch.fnmatchcase("/".join(file.parts[-1 - pattern.count("/"):]).lower(),
                                       pattern.lower()) for pattern in patterns)


@dataclass(frozen=True)
class Part:
    name: str  # empty in a rubric that has no parts
    weight: float  # its share of TOTAL
    rubric: Rubric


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


@lru_cache(maxsize=None)
def cases(layer: str = trace.PAGE) -> Tuple[str, ...]:
    source = "\n".join(map(text.read, sorted((ROOT / "kern" / "grade").rglob("*.c"))))
    found = tuple(re.findall(rf"^{LAYERS[layer].registration}\((\w+),", source, re.M))
    return found + LAYERS[layer].measured_cases


def _heading(line: str) -> str:
    """A section's heading, in lower case and with no space but the one after `part`."""
    return re.sub(r"^\[\s*(part)[\s:.]+|\s", lambda found: "[" + _PART if found[1] else "",
                  line.lower()) if line.startswith("[") else line


def _read(path: Path) -> Sections:
    parser = configparser.ConfigParser(interpolation=None, inline_comment_prefixes=("#", ";"))
    # To configparser an indented line continues the value above it, and would vanish into a title.
    try:
        parser.read_file([_heading(line.strip()) for line in text.read(path).split("\n")],
                         str(path))
    except configparser.Error as error:
        raise UserError(" ".join(str(error).split())) from None
    sections = {name: {key: re.sub(r"""^(["'])(.*)\1$""", r"\2", value)
                       for key, value in parser[name].items()} for name in parser.sections()}
    for name, keys in sections.items():
        known = (_SCHEME_KEYS if name == "assignment"
                 else (*_SCHEME_KEYS, "weight") if name.startswith(_PART) else _CASE_KEYS)
        for key in sorted(set(keys) - set(known)):
            raise UserError(f"{path}: unknown key {key} in [{name}]; "
                            f"the keys are: {' '.join(known)}")
    return sections


def _number(path: Path, section: str, key: str, value: str) -> float:
    if not re.fullmatch(r"[0-9]{1,6}(\.[0-9]+)?", value):
        raise UserError(f"{path}: [{section}] needs {key} = a number of 0 or more, not {value!r}")
    return float(value)


def _choice(path: Path, keys: Keys, key: str, choices: Sequence[str], default: str) -> str:
    value = keys.get(key, "").lower()
    if value and value not in choices:
        raise UserError(f"{path}: unknown {key} {value}; the choices are: {' '.join(choices)}")
    return value or default


def _largest(path: Path, keys: Keys) -> int:
    value = keys.get("largest") or str(LEAST_LARGEST)
    if not re.fullmatch(r"[0-9]{1,9}", value) or not LEAST_LARGEST <= int(value) <= MOST_LARGEST:
        raise UserError(f"{path}: largest = {value}: expected a number of bytes from "
                        f"{LEAST_LARGEST} to {MOST_LARGEST}")
    return int(value)


def _score(path: Path, keys: Keys, key: str, default: int) -> float:
    value = keys.get(key, str(default))
    if not re.fullmatch(r"[0-9]{1,3}(\.[0-9]+)?", value) or float(value) > TOTAL:
        raise UserError(f"{path}: {key} = {value}: expected a score from 0 to {TOTAL}")
    return float(value)


def _lab(path: Path, keys: Keys) -> str:
    match = re.fullmatch(r"(?i)(?:lab[\W_]?)?([0-9]{1,2})|", keys.get("lab", ""))
    if match is None:
        raise UserError(f"{path}: lab = {keys['lab']}: expected a lab's number, such as 2")
    return match[1] or ""


def _names(path: Path, keys: Keys) -> Dict[str, str]:
    names = {}
    for key in FUNCTIONS:
        variable = f"KMEM_{key.upper()}"
        name = settings.text(variable, keys.get(key, ""))
        if name and not re.fullmatch(r"[^\W\d]\w*" + r"([ ,]+\w+)*" * (key == "start"), name):
            origin = f"{variable}=" if settings.text(variable) else f"{path}: {key} = "
            raise UserError(f"{origin}{name}: expected the name of a function")
        if name:
            names[key] = name
    return names


def _require_cases(path: Path, names: Sequence[str], layers: Sequence[str]) -> None:
    known = list(dict.fromkeys(case for layer in layers for case in cases(layer)))
    for name in names:
        if name.rpartition(".")[2] not in known:
            raise UserError(f"{path}: unknown case [{name}]; the cases for the "
                            f"{' and '.join(layers)} layer are: {' '.join(known)}")


def _scheme(path: Path, keys: Keys, layer: str, marked: Sections) -> Rubric:
    """`keys` are those of the assignment or the part, and `marked` holds its cases."""
    weights = {case: _number(path, case, "marks", marked[case].get("marks", "")) for case in marked}
    if not any(weights.values()):
        raise UserError(f"{path}: no case has any marks")
    criteria = [Criterion(case, weight * TOTAL / sum(weights.values()),
                          marked[case].get("title", ""))
                for case, weight in weights.items() if weight > 0]
    policy = _choice(path, keys, "policy", POLICIES, "")
    if settings.text("POLICY"):
        policy = settings.require_choice("POLICY", settings.text("POLICY"), POLICIES)
    return Rubric(path, criteria, policy if layer == trace.PAGE else "",
                  keys.get("file") or LAYERS[layer].files, layer,
                  _choice(path, keys, "scoring", ("partial", "whole"), "whole") == "partial",
                  _SWITCH[_choice(path, keys, "hints", list(_SWITCH), "on")],
                  _largest(path, keys), _names(path, keys) if layer == trace.OBJECT else {},
                  _lab(path, keys), _score(path, keys, "grave_cap", TOTAL),
                  _score(path, keys, "mild_floor", 0))


def _keys(sections: Sections, name: str) -> Keys:
    """Those of a section that have a value. `files` is another spelling of `file`."""
    return {"file" if key == "files" else key: value
            for key, value in sections.get(name, {}).items() if value}


def _case_sections(sections: Sections) -> Sections:
    return {name: keys for name, keys in sections.items()
            if name != "assignment" and not name.startswith(_PART)}


def _whole(path: Path, sections: Sections, layer: str) -> Rubric:
    """A rubric with no parts. If it names no layer, its cases do, or else it is for `layer`."""
    keys, marked = _keys(sections, "assignment"), _case_sections(sections)
    fitting = [each for each in (layer, *LAYERS) if set(marked) <= set(cases(each))]
    layer = _choice(path, keys, "layer", list(LAYERS), (fitting or [layer])[0])
    _require_cases(path, list(marked), [layer])
    return _scheme(path, keys, layer, marked)


def _part(path: Path, sections: Sections, name: str) -> Rubric:
    """Its cases are the shipped ones, as changed by [CASE] and then by [NAME.CASE]."""
    keys = {**_keys(sections, "assignment"), **_keys(sections, _PART + name)}
    layer = _choice(path, keys, "layer", list(LAYERS), trace.PAGE)
    _require_cases(path, [each for each in _case_sections(sections)
                          if each.rpartition(".")[0] == name], [layer])
    shipped = _case_sections(_read(SHIPPED[layer]))
    marked = {case: {**shipped.get(case, {}), **sections.get(case, {}),
                     **sections.get(f"{name}.{case}", {})} for case in (*shipped, *cases(layer))}
    return _scheme(path, keys, layer, {case: marked[case] for case in marked if marked[case]})


def load_parts(layer: str = trace.PAGE) -> List[Part]:
    """What RUBRIC and POLICY ask for, or else the layer's shipped rubric. Raises UserError."""
    path = managers.user_path(settings.text("RUBRIC", str(SHIPPED[layer])))
    sections = _read(path)
    weights = {name[len(_PART):]: _number(path, name, "weight", keys.get("weight", "1"))
               for name, keys in sections.items() if name.startswith(_PART)}
    for name in _case_sections(sections):
        if "." in name and name.rpartition(".")[0] not in weights:
            raise UserError(f"{path}: [{name}] needs a section [part {name.rpartition('.')[0]}]")
    if not weights:
        return [Part("", TOTAL, _whole(path, sections, layer))]
    for name in weights:
        if not re.fullmatch(r"\w[\w-]{0,39}", name):
            raise UserError(f"{path}: [part {name}]: a part's name is up to 40 letters, digits, "
                            "- and _")
    if not any(weights.values()):
        raise UserError(f"{path}: no part has any weight")
    parts = [Part(name, weight * TOTAL / sum(weights.values()), _part(path, sections, name))
             for name, weight in weights.items()]
    _require_cases(path, list(_case_sections(sections)),
                   sorted({part.rubric.layer for part in parts}))
    return [part for part in parts if part.weight > 0]


def load(layer: str = trace.PAGE, file: Optional[Path] = None) -> Rubric:
    """The scheme for one file of this layer: of several parts, the one that asks for `file`."""
    parts = load_parts(layer)
    fitting = [part for part in parts if part.rubric.layer == layer]
    if not fitting:
        raise UserError(f"{parts[0].rubric.path} has no marks for the {layer} layer")
    if len(fitting) > 1 and file is not None:
        asking = [part for part in fitting if part.rubric.asks_for(file.resolve())]
        if len(asking) != 1:
            listed = "; ".join(f"{part.name}: {part.rubric.file_pattern}" for part in fitting)
            raise UserError(f"{parts[0].rubric.path}: {file.name} must match the files of "
                            f"exactly one part ({listed})")
        fitting = asking
    return fitting[0].rubric
