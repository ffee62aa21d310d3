"""The course-style managers in tests/managers, each with one of its variants switched on."""

import re

from slubcore import ROOT

MANAGERS = ROOT / "tests" / "managers"
EXAMPLES = ROOT / "docs" / "examples"


def source(base, variant=None):
    text = (MANAGERS / f"{base}.c").read_text(encoding="utf-8")
    return re.sub(r"(?m)^#define VARIANT \w+", f"#define VARIANT {variant}", text) if variant else text


def write(path, base, variant=None):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(source(base, variant), encoding="utf-8")
    return path


def line_of(base, words):
    """The number of the line that holds these words."""
    text = source(base)
    return text.count("\n", 0, text.index(words)) + 1


def write_rubric(path, **marks):
    """A rubric of few cases keeps a test short."""
    path.write_text("".join(f"[{case}]\nmarks = {value}\n" for case, value in marks.items()))
    return path
