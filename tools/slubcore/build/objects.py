"""Builds a kernel around a student's object allocator.

The exercise fixes no interface, so the file is read before it is compiled: entries.py finds its
functions, page_layer.py decides where its pages come from, and glue.py writes what joins it to us.
"""

import re
import tempfile
from functools import lru_cache
from pathlib import Path
from typing import Callable, Dict, List, Optional, Set, Tuple

from . import compiler, csource, entries, glue, largest, page_layer, staging, starting, telling
from .compiler import Hopeless, Workshop
from .csource import Symbol
from .dropin import Build, Objects, originals
from .glue import Plan
from .program import Program, spelling
from ..toolchain import ToolFailed

_OUR_ALLOCATORS = re.compile(r"k(re|z|m)alloc|kfree|ksize|kmem_\w+|slub_\w+|pool_\w+|vmalloc")
_parsed = lru_cache(maxsize=8)(csource.symbols)


class _TestFailed(Exception):
    """The build failed, and may succeed without the self-test."""


# --- Reading ---

def _read(shop: Workshop, program: Program, path: Path) -> None:
    program.add(path, csource.symbols(shop.preprocess(path)))


def _read_companions(shop: Workshop, program: Program, roots: List[str]) -> None:
    """A sibling's manager is never needed, since a stand-in takes its place."""
    provided = staging.interface() | {"free_area"}
    while True:
        missing = {name for name in program.missing(roots) - provided
                   if "pmm_manager" not in glue.stand_ins(program, {name}).get(name, "")}
        companion = shop.stage.next_companion(missing, surely=True)
        if companion is None:
            return
        try:
            _read(shop, program, companion)
        except ToolFailed as failure:
            shop.stage.hints.append(str(failure))


def _tests_elsewhere(stage: staging.Stage, program: Program,
                     wanted: Optional[str]) -> Dict[Path, Set[str]]:
    """Other files that seem to test this one, with the functions that do."""
    candidates = sorted(staging.tree_sources(stage.main),
                        key=lambda path: path.name in ("pmm.c", "init.c"))
    if staging.tree_of(stage.main) is None:
        # Any other neighbour may be another student's.
        stem = re.escape(re.sub("_pmm$", "", stage.main.stem))
        related = re.compile(rf"{stem}(_pmm)?[_-]?(self_?)?(test|check)s?|(test|check)[_-]?{stem}")
        candidates = [path for path in staging.sources_in([stage.main.parent])
                      if related.fullmatch(path.stem)]
    public = [each for each in program.functions(stage.main) if not each.is_static]
    allocators = {each.name for each in public
                  if each.type.is_memory or entries.result_position(each) is not None}
    # A header may wrap one of them in an inline kmalloc.
    allocators |= {each.name for each in program.functions(stage.main)
                   if each.type.is_memory and program.calls(each.name, allocators)}
    found = {}
    for path in candidates:
        source = "" if path in stage.copies else staging.peek(path)
        if not any(name in source for name in allocators) or re.search(r'include.*\.c"', source):
            continue
        other = Program()
        other.add(path, csource.symbols(source))
        tests = {each.name for each in other.functions() if each.name == wanted or (
            wanted is None and not each.parameters and re.search("test|check", each.name)
            and other.calls(each.name, allocators))}
        # One that has the allocator's own names is an older copy, or a program for the host.
        if tests and not {"main", *(each.name for each in public)} & set(other.homes):
            found[path] = tests
    return found


def _find_self_test(shop: Workshop, program: Program, used: entries.Entries,
                    name: Optional[str]) -> Tuple[Optional[Symbol], List[Symbol]]:
    """The self-test, and the other functions that might be it."""
    if name == entries.NONE:
        return None, []
    found = [each for path in program.files for each in starting.self_tests(program, used, path)]
    allocates = any(program.calls(each.name, used.names) for each in found)
    if name not in program.homes and (name is not None or not allocates):
        for path, tests in _tests_elsewhere(shop.stage, program, name).items():
            if shop.stage.add_for(path, tests):
                try:
                    _read(shop, program, path)
                except ToolFailed as failure:
                    raise _TestFailed(path.name, failure) from None
                found = starting.self_tests(program, used, path) + found
                break
    if name is not None:
        return starting.named_self_test(program, name), []
    layer = page_layer.own_manager(program, used)
    in_table = layer.slots.get("check", "")
    if in_table in program.homes and program.homes[layer.table or ""] == shop.stage.main and (
            not found or any(each.name in program.reach([in_table]) for each in found)):
        return program.symbols[in_table], []
    if len(found) > 1 and not entries.is_usual(found[0]) and (
            found[0].is_static == found[1].is_static):
        return None, found
    return next(iter(found), None), found[1:]


def _boot_calls(stage: staging.Stage, function: str) -> bool:
    return any(re.search(rf"^[ \t]+{function}\s*\(", staging.peek(path), re.M)
               for path in staging.tree_sources(stage.main) if path.name in ("pmm.c", "init.c"))


def _test_starts_it(stage: staging.Stage, plan: Plan, test: str) -> bool:
    """Whether the self-test starts the file before it uses it, when nothing else has."""
    starts = [each.name for each in plan.starts]
    order = [name for name in plan.program.reach([test]) if name in starts + plan.found.names]
    return bool(order) and order[0] in starts and not _boot_calls(stage, spelling(order[0]))


def _trees_manager_sets_property(stage: staging.Stage) -> bool:
    """Whether one of the tree's managers leaves the size of an allocation in its descriptor."""
    return any(f"-> property = {each.parameters[0].name} ;" in " ".join(each.body)
               for path in staging.tree_sources(stage.main) if path.parent == stage.main.parent
               for each in csource.symbols(staging.peek(path))
               if each.parameters and page_layer.takes(each))


def _definitions(stage: staging.Stage, program: Program, name: str) -> List[Tuple[Path, Symbol]]:
    """Where a function is written out, in the copy of its file or of a header."""
    copies = [copy for path, copy in stage.copies.items()
              if path == program.homes[name] or path not in program.files]
    return [(copy, each) for copy in copies
            if spelling(name) in (source := copy.read_text("utf-8"))
            for each in _parsed(source) if each.name == spelling(name) and each.body_offset]


def _plan(shop: Workshop, names: Dict[str, str]) -> Tuple[Plan, List[Symbol]]:
    stage, program = shop.stage, Program()
    _read(shop, program, stage.main)
    try:
        found = entries.find(program, names)
    except entries.Unclear:
        shop.compile(stage.main)  # A syntax error is the better explanation.
        raise
    starters = [each.name for each in program.functions() if starting.may_start(each)]
    _read_companions(shop, program, found.names + starters + [
        name for each in program.managers() for slot, name in program.slots(each).items()
        if slot != "check"])
    test, other_tests = _find_self_test(shop, program, found, names.get("self_test"))
    _read_companions(shop, program, [test.name] if test is not None else [])
    layer = page_layer.own_manager(program, found)
    by_manager = [layer.slots[slot] for slot in ("init", "init_memmap") if slot in layer.slots]
    starts = starting.starts(program, found, by_manager, names)
    within = starting.tests_within(program, found, by_manager + [each.name for each in starts])
    for each in filter(starting.takes_region, starts):
        layer = page_layer.without_table(program, each)
    starts = [each for each in starts if not starting.takes_region(each)]
    page_layer.decide(program, found, layer, [each.name for each in starts],
                      lambda name: bool(_definitions(stage, program, name)))

    plan = Plan(program, found, layer, starts, test, within)
    plan.extends_manager = stage.extends_manager
    plan.largest = largest.stated(program, found.create or found.alloc)
    plan.sets_property = "property" in page_layer.reads_descriptors(
        program, program.reach(found.names, layer.replaced)) and _trees_manager_sets_property(stage)
    if test is not None:
        plan.test_starts_it = test.name not in within and _test_starts_it(stage, plan, test.name)
        plan.test_needs_layer = page_layer.is_tested_by(
            program, layer, test.name, found.names + [each.name for each in starts]
            + [layer.slots.get("init", "")])
    return plan, other_tests


# --- Building ---

def _edit(stage: staging.Stage, plan: Plan) -> None:
    """Makes the changes to the copies. None moves a line."""
    def change(name: str, edited: Callable[[Symbol, str], str]) -> bool:
        """`edited` is given a function and its text after the opening brace."""
        has_changed = False
        # The last first, so that the offsets of the others stay true.
        for copy, function in reversed(_definitions(stage, plan.program, name)):
            source, start, end = copy.read_text("utf-8"), function.body_offset, function.span[1]
            body = edited(function, source[start:end])
            has_changed |= body != source[start:end]
            copy.write_text(source[:start] + body + source[end:], "utf-8")
        return has_changed

    for name, slot in plan.layer.replaced.items():
        change(name, lambda function, body: glue.detour(function, slot) + body)
    for name in plan.tests_within:
        change(name, lambda _, body: glue.SKIP_TEST + body)
    if plan.layer.kept_because or plan.test_needs_layer:
        plan.mended = [spelling(each.name) for each in plan.program.functions()
                       if page_layer.gives(each) and change(each.name, lambda _, body: (
                           page_layer.MISSING_BREAK.sub(r"\g<0> break;", body)))]


def _assemble(shop: Workshop, plan: Plan, image: Path) -> Tuple[compiler.Recipe, List[str], int]:
    """Returns the recipe, the names that got stand-ins, and the size of the variables."""
    stage, program = shop.stage, plan.program
    _edit(stage, plan)
    joint = glue.Glue(plan)
    for path in program.files:
        stage.append(path, "#include <pmm.h>\n" + compiler.exports(joint.exports.get(path, {})))
    for path in program.files:
        declared: Set[str] = set(program.symbols)
        shop.expect_missing({name for each in program.functions(path)
                             for name in ("page2kva", "kva2page") if name in each.body} - declared)
        shop.compile(path)
    shop.join()
    shop.add_companions({*glue.stand_ins(program, shop.needed),
                         *(name for name in shop.needed if name.startswith("file_"))})
    definitions = glue.stand_ins(program, shop.needed)
    ours = sorted(filter(_OUR_ALLOCATORS.fullmatch, shop.needed - set(definitions)))
    if ours:
        raise ToolFailed("\n".join([f"{stage.main.name} does not link: nothing of its own defines "
                                    f"{', '.join(ours)}", *stage.hints]))
    variable_bytes = shop.variable_bytes()
    source = stage.folder / "glue.c"
    words = set(re.findall(r"\w+", " ".join(token for name in program.homes
                                            for token in program.body(name))))
    source.write_text(joint.source(definitions, words), encoding="utf-8")
    renames = {**glue.PAGE_LAYER, **{name: f"slubcore_for_{name}" for name in definitions}}
    return shop.link(image, source, renames), list(definitions), variable_bytes


def _build(source: Path, image: Path, names: Dict[str, str], makes_allowances: bool) -> Build:
    with tempfile.TemporaryDirectory(dir=image.parent) as folder:
        stage = staging.Stage(source.resolve(), Path(folder).resolve(), makes_allowances, True)
        shop = Workshop(stage, glue.FIRST_EXPORT)
        try:
            plan, other_tests = _plan(shop, names)
        except entries.Unclear as unclear:
            raise Hopeless(str(unclear)) from None
        try:
            recipe, stood_in, variable_bytes = _assemble(shop, plan, image)
        except ToolFailed as failure:
            if (plan.self_test is None and len(plan.program.files) == 1) or (
                    str(failure).startswith(f"{source.name} does not compile")):
                raise
            test = spelling(plan.self_test.name) if plan.self_test is not None else "another file"
            raise _TestFailed(test, failure) from None
    found, paths = plan.found, originals(stage)
    reached = plan.program.reach(found.names + [each.name for each in plan.starts])
    facts = Objects(
        telling.lines(plan, other_tests, stood_in), found.alloc.name, found.free.name,
        glue.free_size_position(found.free) is not None, found.create is not None,
        spelling(plan.self_test.name) if plan.self_test is not None else None,
        telling.layers_functions(plan) if plan.layer.kept_because else [],
        sorted(map(spelling, plan.layer.replaced)), plan.largest)
    return Build(found.alloc.name, "", [path.name for path in paths], shop.warnings,
                 [name for name in stood_in if name in glue.BORROWED and name in reached],
                 variable_bytes, paths, True, facts, recipe)


def build(source: Path, image: Path, names: Dict[str, str]) -> Build:
    """Links `image`, in which `kmem=student` is the file's allocator. Raises UserError."""
    failed_tests: List[_TestFailed] = []

    def attempt(makes_allowances: bool) -> Build:
        try:
            return _build(source, image, names, makes_allowances)
        except _TestFailed as failed:
            failed_tests.append(failed)
            raise failed.args[1] from None

    try:
        return compiler.first_success(attempt, (True, False))
    except ToolFailed:
        if not failed_tests or "self_test" in names:
            raise
    # A self-test that will not build here is no reason to leave the allocator untried.
    names = {**names, "self_test": entries.NONE}
    result = compiler.first_success(attempt, (True, False))
    assert result.objects is not None
    test, failure = failed_tests[0].args
    reason = [line for line in str(failure).splitlines() if "error" in line] or [str(failure)]
    result.objects.lines[2] = f"self-test: {test} is left out: {reason[0].splitlines()[0]}"
    return result
