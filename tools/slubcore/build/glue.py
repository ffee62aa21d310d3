"""Writes the C that presents a student's object allocator as a `struct student_file`.

The student's functions may be static, so each file exports pointers to them. The glue is compiled
apart, after tools/course/object_glue.h, and passes every argument in a register. It has a part for
each plan, so that one image serves both the trial and the plan that wins it.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Dict, List, Optional, Set, Tuple

from . import entries, page_layer
from .entries import Entries
from .page_layer import PageLayer
from .program import MANAGER, MEMORY, PAGE, RESULT, VOID, Definition, Program, is_structure, overlap

PAGE_LAYER = {name: f"file_{name}" for name in
              ("pages", "alloc_pages", "free_pages", "nr_free_pages", "pmm_manager")}
# The kernel's allocators are not running under the grader, so whole pages stand in for them.
BORROWED = {"kmalloc": "file_borrowed_alloc", "kzalloc": "file_borrowed_alloc",
            "slub_alloc": "file_borrowed_alloc", "kfree": "file_borrowed_free",
            "slub_free": "file_borrowed_free"}
SOURCE = {"alloc_pages": "file_take", "free_pages": "file_give", "nr_free_pages": "file_count",
          "init_memmap": "file_add_region"}
SKIPPED = "skipped"  # in place of a slot, for a self-test that a start would run
_OWN_LAYER = {"nr_free_pages": "objects.own_free_pages", "alloc_pages": "own_take",
              "free_pages": "own_give"}
_SIBLINGS_CHORE = re.compile(r"(default|(first|best)_fit|buddy)\w*_(init|check)")


@dataclass
class Plan:
    """One way to drive a file."""

    program: Program
    found: Entries
    layer: PageLayer
    starts: List[Definition]
    tests_within: List[str]  # which a plain start skips
    tests: List[Definition] = field(default_factory=list)  # the first is run
    test_starts_it: bool = False
    test_needs_layer: bool = False
    sets_property: bool = False
    extends_manager: bool = False  # no stand-in has the members that it added
    needs_all_ram: bool = False

    @property
    def roots(self) -> List[str]:
        """What the glue calls, but for the self-test."""
        return [*self.found.names, *(each.name for each in self.starts),
                *(name for slot, name in self.layer.slots.items() if slot != "check")]

    @property
    def detours(self) -> Dict[str, str]:
        """The functions that must not run their own code, with the slot whose job each does."""
        return {**self.layer.replaced, **dict.fromkeys(self.tests_within, SKIPPED)}


def detour(function: Definition, slot: str, number: int) -> str:
    """What goes just inside a function's opening brace, on the same line."""
    arguments = [parameter.name for parameter in function.parameters or []]
    if slot == "free_pages" and (len(arguments) == 1 or not re.search(
            rf"(?<![\w.>]){arguments[1]}\b(?! [=!]= 0)", function.code)):
        arguments[1:] = [f"file_pages_taken_at({arguments[0]})"]  # It works the count out itself.
    elif page_layer.takes_order(function):
        arguments[-1] = f"(size_t)1 << {arguments[-1]}"
    call = "" if slot == SKIPPED else f"{SOURCE[slot]}({', '.join(arguments)})"
    leave = (f"return {call};" if slot in ("alloc_pages", "nr_free_pages")
             else f"{call}; return{'' if function.gives == VOID else ' 0'};")
    return f" SLUBCORE_DETOUR({number}) {{ {leave} }} "


def stand_ins(program: Program, missing: Set[str]) -> Dict[str, str]:
    """Definitions, under the name slubcore_for_NAME, of what belongs to a sibling page layer."""
    found = {}
    for name in sorted(missing - set(PAGE_LAYER)):
        role = page_layer.role_of(program, name)
        if program.is_table(name):
            found[name] = f"STAND_IN_MANAGER({name})"
        elif name == "free_area":
            found[name] = f"STAND_IN_AREA(slubcore_for_{name})"
        elif name in BORROWED or role or _SIBLINGS_CHORE.fullmatch(name):
            target = BORROWED.get(name) or SOURCE.get(role or "", "file_do_nothing")
            found[name] = f"STAND_IN_FUNCTION({name}, {target})"
    return found


class Glue:
    def __init__(self, plans: List[Plan]):
        self.program = plans[0].program
        self.exports: Dict[Path, Dict[str, str]] = {}  # by file, the value of each name
        self.detours = list(dict.fromkeys(each for plan in plans for each in plan.detours.items()))
        self._names: Dict[Tuple[Path, str], str] = {}
        self._parts = [self._part(plan).replace("#", str(at)) for at, plan in enumerate(plans)]

    def _export(self, value: str, home: str = "") -> str:
        """The glue's name for a constant, which is worked out in the file that defines `home`."""
        path = self.program.homes.get(home, self.program.main)
        name = self._names.setdefault((path, value), f"export_{len(self._names)}")
        self.exports.setdefault(path, {})[name] = re.sub(r"@\d+", "", value)
        return f"slubcore_student_{name}"

    def _storage(self, function: Definition, kind: str, count: int) -> str:
        """Zeroed room among the file's own variables, so that each start finds it fresh."""
        return self._export(f"({kind[:-2]}[{count}]){{}}", function.name)

    def _call(self, plan: Plan, name: str, given: Optional[Dict[Optional[int], str]] = None) -> str:
        """Arguments that are not given by position get what a plain caller would pass."""
        function = self.program.symbols.get(name)

        def usual(parameter: str, kind: str) -> str:
            if kind == plan.found.instance:
                own = [each.name for each in self.program.symbols.values()
                       if f"{each.gives} *" == kind and each.parameters is None]
                return (self._export(f"&{own[0]}", own[0]) if own
                        else self._storage(plan.found.alloc, kind, 1))
            if is_structure(kind):
                return "file_pmm_manager" if kind == f"{MANAGER} *" else "cache"
            if kind == MEMORY:
                return "name" if function is plan.found.create else '"slubcore"'
            return "8L" if re.search("align|count|num|per_", parameter, re.I) else "0L"

        arguments = dict(given or {}) if function is None else {
            at: (given or {}).get(at) or usual(each.name, function.takes[at])
            for at, each in enumerate(function.parameters or [])}
        return f"CALL({self._export(name, name)})({', '.join(arguments.values())})"

    def _entries(self, plan: Plan) -> List[str]:
        found = plan.found
        alloc, free, create = found.alloc, found.free, found.create
        given = {entries.extra_size(alloc, surely=True) if create else found.size_at: "size"}
        if RESULT in alloc.takes:
            given[alloc.takes.index(RESULT)] = "&result"
        allocation = self._call(plan, alloc.name, given)
        allocation = (f"({{ void *result = NULL; {allocation}; result; }})" if RESULT in alloc.takes
                      else f"(void *){allocation}")
        thing = "object"
        if alloc.gives == PAGE:
            allocation, thing = f"file_object_of({allocation})", "file_result_of(object)"
        at = max(at for at, kind in enumerate(free.takes) if kind in (MEMORY, alloc.gives))
        freeing = self._call(plan, free.name, {at: thing, entries.extra_size(free): "size"})
        look_up, refusal, functions = "", "false", []
        if create is not None:
            look_up, refusal = "void *cache = file_cache_for(size);", "cache == NULL"
            body = f"return (void *){self._call(plan, create.name, {found.size_at: 'size'})};"
            if not is_structure(create.gives):  # It fills in a structure of its caller's.
                size = self._export(f"sizeof({create.takes[0][:-2]})", create.name)
                body = (f"void *cache = {self._storage(create, create.takes[0], 16)} + number * "
                        f"(size_t){size}; {body.partition(')')[2]} return cache;")
            functions.append("static void *create_#(const char *name, size_t size, size_t number) "
                             f"{{ {body} }}")
        elif (width := (alloc.parameters or [])[found.size_at].type.size) < 8:
            refusal = f"size > {(1 << 8 * width - 1) - 1}"
        return functions + [
            f"static void *alloc_#(size_t size) {{ {look_up} "
            f"return {refusal} ? NULL : {allocation}; }}",
            f"static void free_#(void *object, size_t size) {{ {look_up} "
            f"{'if (cache != NULL)' if create else ''} status = {freeing}; }}"]

    def _memmap(self, plan: Plan) -> str:
        name, given = plan.layer.slots.get("init_memmap"), ["base", "n"]
        function = self.program.symbols.get(name or "")
        if function is not None and function.parameters and function.takes[0] != PAGE:
            in_pages = "page" in function.parameters[-1].name.lower()
            given = ["file_page_address(base)", "n" if in_pages else "n * PGSIZE"]
        call = self._call(plan, name, dict(enumerate(given))) if name else ""
        return f"static void add_region_#(struct Page *base, size_t n) {{ {call}; }}"

    def _starting(self, plan: Plan, is_testing: bool) -> str:
        """The course's order: init, then init_memmap, and then whatever else the file needs."""
        layer, program = plan.layer, self.program
        keeps_layer = bool(layer.kept_because) or (is_testing and plan.test_needs_layer)
        starts = [] if is_testing and plan.test_starts_it else plan.starts
        # Where the table's alloc_pages takes bytes, a test's alloc_pages must lead to it.
        serves_test = is_testing and plan.found.alloc.name in layer.slots.values() and (
            not program.calls(plan.found.alloc.name, ["alloc_pages", "pmm_manager"]))
        manager = (self._export(f"&{layer.table}", layer.table) if layer.table and (
            keeps_layer or serves_test or plan.extends_manager) else "&CHOSEN")
        detours = "".join(str(int(plan.detours.get(name) == slot and not (
            is_testing if slot == SKIPPED else keeps_layer))) for name, slot in self.detours)
        steps = [f'file_begin({manager}, {int(not keeps_layer)}, "{detours}")']
        # With no table, a start function may be what empties the page layer's lists.
        early = [each.name for each in starts if layer.table is None and (
            overlap(layer.state, program.variables(program.reach([each.name], layer.replaced))))]
        steps += [self._call(plan, name) for name in [layer.slots.get("init"), *early] if name]
        way = ("give_region" if keeps_layer else "lend_region" if layer.keeps_part
               else "tell_span" if layer.needs_span else None)
        steps += [f"file_{way}(add_region_#)"] * (way is not None and "init_memmap" in layer.slots)
        steps += [self._call(plan, each.name) for each in starts if each.name not in early]
        return "".join(f"{step}; file_update_count(); " for step in steps)

    def _part(self, plan: Plan) -> str:
        """The functions of one plan, in whose names # stands for its number."""
        layer, test = plan.layer, next(iter(plan.tests), None)
        start = self._starting(plan, False) + "file_create_classes(create_#);" * bool(
            plan.found.create)
        functions = [self._memmap(plan), *self._entries(plan),
                     f"static void start_#(void) {{ {start} file_end_start(); }}"]
        fields = {f"objects.{name}": f"{name}_#" for name in ("start", "alloc", "free")}
        fields["objects.status"] = "NULL" if plan.found.free.gives == VOID else "&status"
        fields["objects.needs_all_ram"] = str(int(plan.needs_all_ram))
        if test is not None:
            call = "" if test.name in plan.tests_within else self._call(plan, test.name)
            call = call if test.gives == VOID else f"student_test_returned({call})"
            functions.append(f"static void test_#(void) {{ {self._starting(plan, True)}{call}; }}")
            fields["objects.self_test"] = "test_#"
        if layer.kept_because:
            fields["objects.own_free_pages"] = "count_nothing"
            fields.update({member: self._export(layer.slots[slot], layer.slots[slot])
                           for slot, member in _OWN_LAYER.items() if slot in layer.slots})
        values = {"page_size": "sizeof(struct Page)", "flags_size": "sizeof pages->flags",
                  **{f"{member}_offset": f"__builtin_offsetof(struct Page, {member})"
                     for member in ["ref", "flags"] + ["property"] * plan.sets_property}}
        fields.update({name: f"(size_t){self._export(value)}" for name, value in values.items()})
        if layer.count and (home := layer.count.partition(".")[0]) in self.program.homes:
            fields["free_count"] = self._export(f"&{layer.count}", home)
            fields["free_count_size"] = f"(size_t){self._export(f'sizeof {layer.count}', home)}"
        settings = "".join(f"file->{name} = {value}; " for name, value in fields.items())
        return "\n".join([*functions,
                          f"static void describe_#(struct student_file *file) {{ {settings}}}"])

    def source(self, definitions: Dict[str, str], text: str) -> str:
        """`definitions` come from stand_ins. `text` is the files' own."""
        # Some files insist on a manager that they know.
        usual = ["best_fit_pmm_manager", "default_pmm_manager"]
        others = [name for name in definitions if self.program.is_table(name)]
        chosen = ([name for name in usual if name in text] + others + usual)[0]
        return "\n".join([
            '#line 1 "the glue"', "#include <object_glue.h>",
            f"#define CHOSEN slubcore_for_{chosen}",
            *(f"extern void *const slubcore_student_{name};" for name in self._names.values()),
            *{**stand_ins(self.program, {chosen}), **definitions}.values(), *self._parts,
            f"PLANS({'&slubcore_for_free_area' if 'free_area' in definitions else 'NULL'}, "
            f"{', '.join(f'describe_{at}' for at in range(len(self._parts)))})", ""])
