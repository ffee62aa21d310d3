"""The lines that a file's own test never ran."""

import re
from itertools import groupby
from typing import Dict, List, Set

from .events import Record
from .source import Line

_NO_STATEMENT = re.compile(r"\s*(?:[{}\s]|else\b)*(?:$|//|/\*|panic\b)")


def statements(record: Record) -> Dict[Line, bool]:
    """Whether each line ran that a test should run. A panic is not one of them."""
    build = record.build
    objects = build.manager.build.objects if build.manager.build is not None else None
    replaced = objects.replaced if objects is not None else []
    has_run: Dict[Line, bool] = {}
    block, function = 0, ""
    for number, each in enumerate(build.code):
        if each.function != function:
            block, function = 0, each.function
        if build.is_note(4 * number):
            block = number + 1
        elif block and each.line is not None and function not in replaced:
            has_run[each.line] = has_run.get(each.line, False) or bool(record.has_run[block])
    return {line: ran for line, ran in sorted(has_run.items())
            if not _NO_STATEMENT.match(build.sources.text(line))}


def ranges(missed: Set[Line], lines: List[Line]) -> List[str]:
    """Such as `a.c:3-7` and `12`: lines with no statement between them make one range."""
    found, named = [], ""
    for (file, is_missed), run in groupby(lines, lambda line: (line.file, line in missed)):
        numbers = [line.number for line in run]
        if is_missed:
            found.append(f"{file}:" * (file != named)
                         + "-".join(map(str, sorted({numbers[0], numbers[-1]}))))
            named = file
    return found
