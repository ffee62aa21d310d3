"""Writes the C that presents a student's object allocator as a `struct student_objects`.

The student's functions may be static, so each file exports pointers to them. The glue is compiled
apart, against kern/mm/object/student/student_file.h, and passes every argument in a register.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Dict, List, Optional, Set

from . import entries, page_layer
from .csource import PAGE, VOID, Symbol, Type
from .entries import Entries
from .page_layer import PageLayer
from .program import MANAGER, Program, overlap, spelling

FIRST_EXPORT = "slubcore_student_export_0"
PAGE_LAYER = {name: f"file_{name}" for name in
              ("pages", "alloc_pages", "free_pages", "nr_free_pages", "pmm_manager")}
# The kernel's allocators are not running under the grader, so whole pages stand in for them.
BORROWED = {"kmalloc": "file_borrowed_alloc", "kzalloc": "file_borrowed_alloc",
            "slub_alloc": "file_borrowed_alloc", "kfree": "file_borrowed_free",
            "slub_free": "file_borrowed_free"}
SOURCE = {"alloc_pages": "file_take", "free_pages": "file_give", "nr_free_pages": "file_count",
          "init_memmap": "file_add_region"}
# What the lines that are put into the file use. It cannot include student_file.h.
_DECLARATIONS = ("extern _Bool file_layer_is_replaced; extern struct Page *file_take(size_t); "
                 "extern size_t file_count(void), file_pages_taken_at(struct Page *); extern void "
                 "file_give(struct Page *, size_t), file_add_region(struct Page *, size_t);")
SKIP_TEST = " extern _Bool file_is_testing; if (!file_is_testing) return; "
_SIBLINGS_CHORE = re.compile(r"(default|(first|best)_fit|buddy)\w*_(init|check)")


@dataclass
class Plan:
    """All that has been decided about a file."""

    program: Program
    found: Entries
    layer: PageLayer
    starts: List[Symbol]
    self_test: Optional[Symbol] = None
    tests_within: List[str] = field(default_factory=list)  # which a plain start skips
    test_starts_it: bool = False
    test_needs_layer: bool = False
    largest: Optional[int] = None
    sets_property: bool = False
    extends_manager: bool = False  # no stand-in has the members that it added
    mended: List[str] = field(default_factory=list)  # the functions that were given a `break`


def detour(function: Symbol, slot: str) -> str:
    """What goes just inside a replaced function's opening brace, on the same line."""
    arguments = [parameter.name for parameter in function.parameters or []]
    if page_layer.takes_order(function):
        arguments[-1] = f"(size_t)1 << {arguments[-1]}"
    if slot == "free_pages" and (len(arguments) == 1 or not re.search(
            rf"\b{function.parameters[1].name if function.parameters else ''} (?!(>|==|<=) 0)",
            " ".join(function.body))):
        arguments[1:] = [f"file_pages_taken_at({arguments[0]})"]  # It works the count out itself.
    call = f"{SOURCE[slot]}({', '.join(arguments)})"
    leave = (f"return {call};" if slot in ("alloc_pages", "nr_free_pages")
             else f"{call}; return{'' if function.type == VOID else ' 0'};")
    return f" {_DECLARATIONS} if (file_layer_is_replaced) {{ {leave} }} "


def stand_ins(program: Program, missing: Set[str]) -> Dict[str, str]:
    """Definitions, under the name slubcore_for_NAME, of what belongs to a sibling page layer."""
    found = {}
    for name in sorted(missing - set(PAGE_LAYER)):
        symbol, ours = program.symbols.get(name), f"slubcore_for_{name}"
        role = page_layer.role_by_name(symbol) if symbol is not None else None
        if name.endswith("_pmm_manager") or (symbol is not None and symbol.type == MANAGER):
            found[name] = f'const struct pmm_manager {ours} = FILE_STAND_IN("{name}");'
        elif name == "free_area":
            found[name] = (f"free_area_t {ours} = "
                           f"{{{{&{ours}.free_list, &{ours}.free_list}}, 0}};")
        elif name in BORROWED or role is not None or _SIBLINGS_CHORE.fullmatch(name):
            target = BORROWED.get(name) or SOURCE.get(role or "", "file_do_nothing")
            found[name] = f"long {ours}(long a, long b) {{ return CALL({target})(a, b); }}"
    return found


class Glue:
    def __init__(self, plan: Plan):
        self.plan = plan
        self.exports: Dict[Path, Dict[str, str]] = {}  # by file, the value of each name
        self._names: List[str] = []
        self._the_instance = ""
        self._start = self._starting(bool(plan.layer.kept_because), plan.starts)
        self._body = "\n".join([self._memmap(), *self._entries(), self._self_test(),
                                self._own_count()])
        self._layout = self._descriptors()

    def _export(self, value: str, home: Optional[str] = None) -> str:
        """The glue's name for a constant, which is worked out in the file that defines `home`."""
        program = self.plan.program
        name = f"export_{len(self._names)}"
        self._names.append(f"slubcore_student_{name}")
        path = program.homes.get(home or "", program.files[0])
        self.exports.setdefault(path, {})[name] = re.sub(r"@\d+", "", value)
        return self._names[-1]

    def _call(self, name: str, arguments: str = "") -> str:
        return f"CALL({self._export(spelling(name), name)})({arguments})"

    def _storage(self, kind: Type, count: str) -> str:
        """Zeroed room among the file's own variables, so that each start finds it fresh."""
        return self._export(f"({kind.spelled}[{count}]){{}}")

    def _instance(self) -> str:
        kind, program = self.plan.found.instance, self.plan.program
        assert kind is not None
        if not self._the_instance:
            own = [name for name in program.homes if program.symbols[name].type == (kind.base, 0)
                   and program.symbols[name].parameters is None]
            self._the_instance = (self._export(f"&{own[0]}", own[0]) if own
                                  else self._storage(kind, "1"))
        return self._the_instance

    def _arguments(self, function: Symbol, given: Dict[Optional[int], str]) -> str:
        """Those that are not given by position get what a plain caller would pass."""
        def usual(name: str, kind: Type) -> str:
            if kind == self.plan.found.instance:
                return self._instance()
            if kind == (MANAGER.base, 1):
                return "file_pmm_manager"
            if kind.is_structure:
                return "cache"
            if kind == entries.TEXT:
                return "name" if function is self.plan.found.create else '"slubcore"'
            return "8L" if re.search("align|count|num|per_", name, re.I) else "0L"

        return ", ".join(given.get(index) or usual(*parameter)
                         for index, parameter in enumerate(function.parameters or []))

    def _entries(self) -> List[str]:
        found = self.plan.found
        alloc, free, create = found.alloc, found.free, found.create
        size = None if create is not None else entries.size_position(alloc) or 0
        result = entries.result_position(alloc)
        given = {size: "size"} if result is None else {size: "size", result: "&result"}
        call = self._call(alloc.name, self._arguments(alloc, given))
        allocation = (f"(void *){call}" if result is None
                      else f"({{ void *result = NULL; {call}; result; }})")
        thing = "object"
        if alloc.type == PAGE:
            allocation, thing = f"file_object_of({allocation})", "file_result_of(object)"
        freeing = self._call(free.name, self._arguments(free, {
            entries.object_position(free): thing, free_size_position(free): "size"}))
        look_up, refusal, functions = "", "false", []
        if create is not None:
            look_up, refusal = "void *cache = file_cache_for(size);", "cache == NULL"
            functions.append(self._create(create))
        elif limit := _widest(alloc.types[size or 0]):
            refusal = f"size > {limit}"
        return functions + [
            f"static void *alloc(size_t size) {{ {look_up} "
            f"return {refusal} ? NULL : {allocation}; }}",
            f"static void release(void *object, size_t size) {{ {look_up} "
            f"{'if (cache != NULL)' if create else ''} status = {freeing}; }}"]

    def _create(self, create: Symbol) -> str:
        call = self._call(create.name,
                          self._arguments(create, {entries.size_position(create): "size"}))
        body = f"return (void *){call};"
        if create.type.stars == 0:  # It fills in a structure of its caller's.
            room = self._storage(create.types[0], "16")
            size = self._export(f"sizeof({create.types[0].spelled})")
            body = f"void *cache = {room} + number * (size_t){size}; {call}; return cache;"
        return f"static void *create(const char *name, size_t size, size_t number) {{ {body} }}"

    def _most_caches(self, create: Symbol) -> str:
        """A file may keep its caches in an array, and panic when that is full."""
        program = self.plan.program
        for name in program.reach([create.name]):
            symbol = program.symbols.get(name)
            if (symbol is not None and name in program.homes and symbol.is_array
                    and symbol.type.base == create.type.base and "__panic" in create.body):
                return "(size_t)" + self._export(f"sizeof {name} / sizeof {name}[0]", name)
        return "FILE_CLASSES"

    def _memmap(self) -> str:
        name = self.plan.layer.slots.get("init_memmap")
        if name is None:
            return ""
        symbol = self.plan.program.symbols.get(name)
        arguments = "base, n"
        if symbol is not None and symbol.types[:1] != [PAGE]:
            assert symbol.parameters is not None
            in_pages = "page" in symbol.parameters[-1].name.lower()
            arguments = f"file_page_address(base), n{'' if in_pages else ' * PGSIZE'}"
        return (f"static void add_region(struct Page *base, size_t n) "
                f"{{ {self._call(name, arguments)}; }}")

    def _starting(self, keeps_layer: bool, starts: List[Symbol], in_charge: bool = False) -> str:
        """The course's order: init, then init_memmap, and then whatever else the file needs."""
        layer, program = self.plan.layer, self.plan.program
        in_charge = in_charge or keeps_layer or self.plan.extends_manager
        manager = (self._export(f"&{layer.table}", layer.table) if layer.table and in_charge
                   else "CHOSEN")
        steps = [f"file_begin({manager}, {int(not keeps_layer)})"]
        # With no table, a start function may be what empties the page layer's lists.
        early = [each for each in starts if layer.table is None and (
            overlap(layer.state, program.variables(program.reach([each.name], layer.replaced))))]
        if "init" in layer.slots:
            steps += [self._call(layer.slots["init"]), "file_update_count()"]
        steps += [self._call(each.name, self._arguments(each, {})) for each in early]
        way = ("give_region" if keeps_layer else "lend_region" if layer.keeps_part
               else "tell_span" if layer.needs_span else None)
        if way is not None and "init_memmap" in layer.slots:
            steps.append(f"file_{way}(add_region)")
        for each in starts:
            if each not in early:
                steps += ["file_update_count()", self._call(each.name, self._arguments(each, {}))]
        return "".join(f"{step}; " for step in steps + ["file_update_count()"])

    def _self_test(self) -> str:
        plan = self.plan
        classes = ""
        if plan.found.create is not None:
            classes = (f"file_create_classes(create, {self._most_caches(plan.found.create)}, "
                       f"{plan.largest or 0});")
        start = f"static void start(void) {{ file_is_testing = false; {self._start}{classes} }}\n"
        if plan.self_test is None:
            return start + "#define self_test NULL"
        starting = self._starting(bool(plan.layer.kept_because) or plan.test_needs_layer,
                                  [] if plan.test_starts_it else plan.starts,
                                  page_layer.serves_objects(plan.program, plan.layer))
        call = "" if plan.self_test.name in plan.tests_within else self._call(plan.self_test.name)
        return start + (f"static void self_test(void) {{ file_is_testing = true; {starting}{call}; "
                        "file_is_testing = false; }")

    def _own_count(self) -> str:
        layer = self.plan.layer
        if not layer.kept_because:
            return "#define own_count NULL"
        counter = layer.slots.get("nr_free_pages")
        count = self._call(counter) if counter else "0"
        return f"static size_t own_count(void) {{ return {count}; }}"

    def _descriptors(self) -> str:
        values = {"page_size": "sizeof(struct Page)"}
        for member in ["ref", "flags"] + ["property"] * self.plan.sets_property:
            values[f"{member}_offset"] = f"__builtin_offsetof(struct Page, {member})"
        fields = [f".{name} = (size_t){self._export(value)}," for name, value in values.items()]
        count = self.plan.layer.count
        if count is not None and (home := count.partition(".")[0]) in self.plan.program.homes:
            fields += [f".free_count = {self._export(f'&{count}', home)},",
                       f".free_count_size = (size_t){self._export(f'sizeof {count}', home)},"]
        return " ".join(fields)

    def source(self, definitions: Dict[str, str], words: Set[str]) -> str:
        """`definitions` come from stand_ins. `words` are the file's, those in strings too."""
        # Some files insist on a manager that they know.
        usual = ["best_fit_pmm_manager", "default_pmm_manager"]
        others = [name for name in definitions if name.endswith("_pmm_manager")]
        chosen = ([name for name in usual if name in words] + others + usual)[0]
        definitions = {**stand_ins(Program(), {chosen}), **definitions}
        layout = self._layout
        if "free_area" in definitions and ".free_count " not in layout:
            layout += (" .free_count = &slubcore_for_free_area.nr_free,"
                       " .free_count_size = sizeof slubcore_for_free_area.nr_free,")
        has_status = self.plan.found.free.type != VOID
        return "\n".join([
            '#line 1 "the glue"', "#include <service.h>\n#include <student.h>",
            "#include <student_file.h>\n#include <student_front.h>",
            "#define CALL(function) ((long (*)())(void *)(function))",
            f"#define CHOSEN (&slubcore_for_{chosen})",
            f"extern void *const {', *const '.join(self._names)};",
            "static long status;", *definitions.values(), self._body,
            "static void reserve(void) { static struct student_file file;",
            "file = (struct student_file){",
            ".objects = {start, alloc, release, self_test, own_count, file_is_descriptor,",
            f"{'&status' if has_status else 'NULL'}, {self.plan.largest or 0}}},", layout,
            ".save_variables = student_save_variables,",
            ".restore_variables = student_restore_variables,",
            ".limit_output = student_limit_output};",
            "student_attach(&file); student_front_reserve(); }",
            "REGISTER_SERVICE(student_file, .reserve = reserve);",
            "REGISTER_KMEM(student, student_allocator);", ""])


def free_size_position(free: Symbol) -> Optional[int]:
    """A manager's free_pages has a size, whatever it calls it."""
    return 1 if page_layer.gives(free) else entries.size_position(free)


def _widest(kind: Type) -> str:
    """The largest size that can be passed in a parameter of this type, or "" for any."""
    if re.search("long|64|size_t|ptr", kind.base):
        return ""
    bits = 8 if re.search("char|8", kind.base) else 16 if re.search("short|16", kind.base) else 32
    return str((1 << bits - 1) - 1)
