"""The course-style managers in tests/managers, each with one of its variants switched on."""

import dataclasses
import re
import struct

from slubcore import ROOT, toolchain
from slubcore.build import managers

MANAGERS = ROOT / "tests" / "managers"
EXAMPLES = ROOT / "docs" / "examples"


def with_variant(text, variant):
    """`variant` may be two of them, as A+B."""
    first, _, second = (variant or "").partition("+")
    text = re.sub(r"(?m)(?<=^#define VARIANT )\w+", lambda default: first or default[0], text)
    return re.sub(r"VARIANT ([=!])= (\w+|\(\w+\))", lambda test: "({} {} {})".format(
        test[0], "||" if test[1] == "=" else "&&", test[0].replace("VARIANT", second, 1)),
        text) if second else text


def source(base, variant=None):
    return with_variant((MANAGERS / f"{base}.c").read_text(encoding="utf-8"), variant)


def write(path, base, variant=None):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(source(base, variant), encoding="utf-8")
    return path


class Switchable:
    """One build of a base, whose variant is then set in the image: a build costs ten boots."""

    MARK = b"VARIANT:"

    def __init__(self, base, folder, read=source, build=managers.from_source):
        self.variants = re.findall(r"(?m)^    ([A-Z_0-9]+),$", read(base))
        switch = ("const volatile struct { char mark[8]; int variant, second; } planted = "
                  f'{{"{self.MARK.decode()}"}};')
        path = folder / f"{base}.c"
        path.write_text(switch + read(base, "planted.variant+planted.second"), encoding="utf-8")
        self.manager = build(path, folder)

    def copy_with(self, image, variant, second=None):
        before, after = self.manager.image.read_bytes().split(self.MARK)
        numbers = struct.pack("<ii", *map(self.variants.index, (variant, second or variant)))
        image.write_bytes(before + self.MARK + numbers + after[len(numbers):])
        return dataclasses.replace(self.manager, image=image)

    def switch_to(self, *variants):
        return self.copy_with(self.manager.image, *variants)


def line_of(base, words):
    """The number of the line that holds these words."""
    text = source(base)
    return text.count("\n", 0, text.index(words)) + 1


def place_pattern(base, words):
    """For that line's number in a report. GCC 8 puts an empty loop on its closing brace."""
    line = line_of(base, words)
    is_gcc_8 = toolchain.run("gcc", ["-dumpversion"]).split(".")[0].strip() == "8"
    is_loop = "loop" in words or "hang" in words
    return f"({line}|{line + 1})" if is_gcc_8 and is_loop else str(line)


def write_rubric(path, **marks):
    """A rubric of few cases keeps a test short."""
    path.write_text("".join(f"[{case}]\nmarks = {value}\n" for case, value in marks.items()))
    return path
