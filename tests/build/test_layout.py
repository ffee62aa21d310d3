"""The folders show the design, and the manual names files that exist. See docs/architecture.md."""

import re
from pathlib import Path

import support
from slubcore import ROOT, toolchain

GROUND = ("arch", "driver", "debug")
# From the bottom up. Folders on one line may include each other in one direction only.
LAYERS = [GROUND, ("boot",), ("mm",), ("mm/page",), ("mm/object",), ("mm/debug",), ("fs", "vm"),
          ("trace",), ("check",), ("grade", "viz"), ("monitor",), ("init",)]
LEVELS = {f"kern/{name}": level for level, line in enumerate(LAYERS, 1) for name in line}
LEVELS["libs"] = 1
# A manager's table holds slub_check, and entry code must call what it starts.
CALLBACKS = {"slub_check", "hart_main"}
MOST_FILES = 25


def folder_of(path):
    return path.parent.relative_to(ROOT).as_posix()


def level_of(folder):
    return LEVELS[folder] if folder in LEVELS else level_of(Path(folder).parent.as_posix())


def sources():
    return sorted([*ROOT.glob("kern/**/*.[chS]"), *ROOT.glob("libs/*.[ch]")])


def includes():
    """Each pair of different folders of which the first includes the second, with an example."""
    headers = {path.name: folder_of(path) for path in sources() if path.suffix == ".h"}
    return {(folder_of(path), headers[name]): f"{path.relative_to(ROOT)} includes {name}"
            for path in sources()
            for name in re.findall(r'(?m)^#include [<"](\w+\.h)', path.read_text("utf-8"))
            if headers.get(name, folder_of(path)) != folder_of(path)}


class LayoutTest(support.TestCase):
    def test_no_two_folders_above_the_ground_include_each_other(self):
        pairs = includes()
        self.assertIn(("kern/fs", "kern/mm"), pairs)
        self.assertEqual([example for (one, other), example in pairs.items()
                          if (other, one) in pairs and level_of(one) > 1], [])

    def test_includes_only_go_down(self):
        self.assertEqual([example for (one, other), example in includes().items()
                          if level_of(other) > level_of(one)], [])

    def test_calls_only_go_down(self):
        objects = (ROOT / "build/objects.list").read_text().split()
        symbols = re.findall(r"(?m)^build/obj/(.*)/[^/]*\.o: *\w* (\w) (\w+)$",
                             toolchain.run("nm", ["-g", "-A", *objects]))
        homes = {name: folder for folder, kind, name in symbols if kind not in "Uw"}
        self.assertEqual(homes["alloc_pages"], "kern/mm/page")
        self.assertEqual({f"{folder} calls {name} in {homes[name]}" for folder, _, name in symbols
                          if name in homes.keys() - CALLBACKS
                          and level_of(homes[name]) > level_of(folder)}, set())

    def test_a_header_is_found_by_its_bare_name(self):
        names = [path.name for path in sources() if path.suffix == ".h"]
        self.assertEqual({name for name in names if names.count(name) > 1}, set())

    def test_each_folder_fits_one_screen(self):
        folders = [path for top in ("kern", "tools") for path in (ROOT / top).rglob("*")
                   if path.is_dir() and path.name != "__pycache__"]
        counts = {path: sum(each.is_file() for each in path.iterdir()) for path in folders}
        self.assertEqual({path: n for path, n in counts.items() if n > MOST_FILES}, {})

    def test_the_paths_and_links_in_the_manual_exist(self):
        missing = []
        for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("kern/mm/*.md")]:
            text = page.read_text("utf-8")
            paths = re.findall(r"(?a)(?<![\w/.-])(?:kern|libs|tools|tests|docs)/[\w/.-]*\w", text)
            # These stand for the reader's own files.
            missing += [f"{page.name}: {path}" for path in paths if not (ROOT / path).exists()
                        and not re.search(r"[A-Z]{4}|mine|^kern/mm/\w+\.c$", path)]
            missing += [f"{page.name}: {link}" for link in re.findall(r"\]\(([^)#:]+)[)#]", text)
                        if not (page.parent / link).exists()]
        self.assertEqual(missing, [])
