"""Finds an object allocator's entry points, by signature, by name and by who calls whom."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Callable, Dict, List, Optional

from . import csource
from .csource import PAGE, Symbol, Type
from .program import Program
from ..toolchain import ToolFailed

# The keys of a rubric that name the functions, and the make variables that do.
VARIABLES = {"alloc": "KMEM_ALLOC", "free": "KMEM_FREE", "start": "KMEM_START",
             "self_test": "KMEM_SELF_TEST"}
NONE = "none"  # as a name: the file has no such function
TEXT, MEMORY = Type("char", 1), Type("void", 1)

_PREFIX = r"(?:(?:my|sl[uao]b|kmem|mem|obj|object)_?)*k?"
_SUFFIX = r"(?:_?(?:obj|object|bytes|size|sized|mem|memory))?"
_ALLOC, _FREE = "(?<!de)m?alloc(?:ate)?", "free|release|dealloc(?:ate)?"
_USUAL = re.compile(rf"{_PREFIX}(?:cache_?)?(?:{_ALLOC}|{_FREE}|create){_SUFFIX}|"
                    rf"{_PREFIX}(?:m?alloc_|allocator_|system_|caches?_)?init(?:ialize)?|"
                    rf"{_PREFIX}(?:check|(?:self_?)?test)|(?:check|test)_sl[ua]b", re.I)
TEST = re.compile("test|check|demo|stress|bench", re.I)
HELPER = re.compile("page|large|big|huge|small|[zc]alloc|zero|realloc|align|debug|dump|print|"
                    "stat(?!ic|e)|verify|valid", re.I)
_SIZE = re.compile("size|sz|byte|len|^n$", re.I)
_NO_SIZE = re.compile("order|idx|index|class|page|flag|gfp|^align|^(?:i|k|id|cls|level|cpu)$", re.I)
_ROLE_NAMES = {
    "alloc": re.compile(r"(?<!de)alloc|(?:^|_)(?:new|acquire|obtain|request|take)(?:_|$)|"
                        r"get_?(?:obj|mem|block)|_get$", re.I),
    "free": re.compile(r"free|release|dealloc|(?:^|_)(?:put|delete|give|return|dispose)(?:_|$)",
                       re.I),
    "start": re.compile("init|set_?up|start|boot", re.I),
    "create": re.compile("create|new|make|init|set_?up", re.I),
    "look up": re.compile("get|find|look|select|choose|pick|_for|size_?(to|2)", re.I),
}


class Unclear(ToolFailed):
    """The file's functions cannot be told without its author's help."""


@dataclass
class Entries:
    alloc: Symbol
    free: Symbol
    create: Optional[Symbol]  # of a file that has only caches
    instance: Optional[Type]  # of an allocator whose functions all take a pointer to its state
    others: List[str]  # functions that allocate from the same caches, and would have done too

    @property
    def names(self) -> List[str]:
        return [each.name for each in (self.alloc, self.free, self.create) if each is not None]


def how_to_name(key: str) -> str:
    return f"{VARIABLES[key]}=NAME (in a rubric, the key `{key}`)"


# --- Signatures ---

def size_position(function: Symbol) -> Optional[int]:
    """Which parameter is a size in bytes."""
    found = [(not _SIZE.search(name), index)
             for index, (name, kind) in enumerate(function.parameters or []) if kind.is_integer
             and not _NO_SIZE.search(name) and index != object_position(function)]
    return min(found)[1] if found else None


def object_position(function: Symbol) -> Optional[int]:
    """Which parameter of a free function is the object."""
    if function.type.stars > 0 or function.type.is_memory:
        return None
    return next((index for index, kind in enumerate(function.types)
                 if kind.is_memory or kind == PAGE), None)


def result_position(function: Symbol) -> Optional[int]:
    """Which parameter receives the object, in an allocation function that returns a status."""
    if function.type.stars > 0 or Type("void", 2) not in function.types:
        return None
    return function.types.index(Type("void", 2))


def _structures(function: Symbol) -> List[Type]:
    return [kind for kind in function.types if kind.is_structure]


def _allocates_by_size(function: Symbol) -> bool:
    others = [kind for kind in function.types if not kind.is_integer and kind != TEXT]
    gives_object = (function.type.is_memory and not others) or (
        result_position(function) is not None and len(others) == 1)
    return gives_object and size_position(function) is not None


def _allocates_from(function: Symbol) -> bool:
    """From a cache, or from an allocator that is passed by pointer."""
    others = [kind for kind in function.types if not kind.is_integer]
    return function.type.is_memory and len(others) == 1 and others[0].is_structure


def _takes_bytes(program: Program, function: Symbol) -> bool:
    """Whether a manager's alloc_pages measures its argument against the size of a page."""
    if function.type != PAGE and not function.type.is_memory:
        return False
    if [kind.is_integer for kind in function.types] != [True]:
        return False
    assert function.parameters is not None
    name = function.parameters[0].name
    body = " ".join(token for token in function.body if token not in ("(", ")"))
    passed_to = re.findall(rf"(\w+) {name} (?!\*|<<)", body)
    reached = " ".join(token for each in program.reach([function.name])
                       for token in program.body(each))
    against_page = rf"(?<![.>*] )\b{name} (?:[+/%]|[<>]=?) (?:uintptr_t )?(?:409[56]|PGSIZE)\b"
    return bool(
        re.search(against_page, body)
        or any(_allocates_by_size(program.symbols[each]) for each in passed_to
               if each in program.homes)
        or (re.search("size|byte", name, re.I) and re.search("slab|obj", reached, re.I)))


def managers_taking_bytes(program: Program) -> List[Dict[str, str]]:
    return [slots for slots in map(program.slots, program.managers())
            if slots.get("alloc_pages") in program.homes
            and _takes_bytes(program, program.symbols[slots["alloc_pages"]])]


def _frees(function: Symbol, structure: Optional[Type]) -> bool:
    others = [kind for kind in function.types if not kind.is_integer or kind.is_memory]
    memory = [kind for kind in others if kind != structure]
    return object_position(function) is not None and len(memory) == 1 and memory[0].is_memory


def _creates(function: Symbol, cache: Type) -> bool:
    return size_position(function) is not None and (
        function.type == cache or (function.types[:1] == [cache] and function.type.stars == 0))


# --- Choosing ---

def is_usual(function: Symbol) -> bool:
    """Whether it has one of the names that most students give to a function of its kind."""
    return _USUAL.fullmatch(function.name) is not None


def best(program: Program, found: List[Symbol]) -> List[Symbol]:
    """Narrows the candidates down to the outermost, and then to the likeliest."""
    def prefer(is_good: Callable[[Symbol], object]) -> List[Symbol]:
        return [each for each in found if is_good(each)] or found

    def is_inside(inner: Symbol, outer: Symbol) -> bool:
        """A static function with an odd name that calls a usual one is a test's helper."""
        return (program.calls(outer.name, [inner.name])
                and (is_usual(outer) or not outer.is_static or not is_usual(inner)))

    found = prefer(lambda each: not HELPER.search(each.name))
    found = prefer(lambda each: not any(is_inside(each, other) for other in found))
    found = prefer(lambda each: not each.is_static or is_usual(each))
    return prefer(lambda each: not each.is_static)


def _fullest(program: Program, found: List[Symbol]) -> List[Symbol]:
    """Of several usual names for one allocator, the one that does the most. Otherwise all."""
    states = [program.variables(program.reach([each.name])) for each in found]
    if len(found) < 2 or not all(map(is_usual, found)) or not set.intersection(*states):
        return found
    return [max(found, key=lambda each: len(set(program.reach([each.name])) & set(program.homes)))]


def named(program: Program, key: str, name: str, fitting: List[Symbol]) -> Symbol:
    for function in fitting:
        if function.name == name:
            return function
    problem = ("its signature does not suit" if name in program.homes
               else f"{program.files[0].name} defines no such function")
    choices = " ".join(each.name for each in fitting) or "none"
    raise Unclear(f"{VARIABLES[key]}={name} (in a rubric, `{key}`): {problem}; "
                  f"the candidates are: {choices}")


def by_name(found: List[Symbol], role: str) -> List[Symbol]:
    return [each for each in found
            if _ROLE_NAMES[role].search(each.name) and not TEST.search(each.name)]


def only(program: Program, key: str, doing: str, found: List[Symbol]) -> Symbol:
    if len(found) > 1:
        raise Unclear(f"{program.files[0].name}: it is unclear which function {doing}. The "
                      f"candidates are: {' '.join(each.name for each in found)}. "
                      f"Name one with {how_to_name(key)}.")
    return found[0]


def _creators(program: Program, alloc: Symbol) -> List[Symbol]:
    found = [each for each in program.functions() if _structures(alloc)
             and _creates(each, _structures(alloc)[0])]
    found = by_name(found, "create") or by_name(found, "look up")
    return best(program, [each for each in found if each.type.stars > 0] or found)


def _takes_instance(alloc: Symbol) -> bool:
    position = size_position(alloc)
    return _allocates_from(alloc) and position is not None and alloc.parameters is not None and (
        _SIZE.search(alloc.parameters[position].name) is not None)


def _see_through_object_types(functions: List[Symbol]) -> None:
    """Where a `slub_alloc` returns a pointer to a structure, takes that type for `void *`."""
    for alloc in by_name(functions, "alloc"):
        kind = alloc.type
        if (is_usual(alloc) and kind.is_structure and [each.is_integer for each in alloc.types]
                == [True] and not re.search("sl[au]b|cache|page", kind.base, re.I)):
            alloc.type = MEMORY
            for free in by_name(functions, "free"):
                free.parameters = [each._replace(type=MEMORY) if each.type == kind else each
                                   for each in free.parameters or []]


def _alloc_candidates(program: Program) -> List[Symbol]:
    """The likeliest kind of allocation function that the main file has, with a free to match."""
    functions = program.functions(program.files[0])
    _see_through_object_types(functions)
    through_caches = [each for each in functions
                      if _allocates_from(each) and _creators(program, each)]
    in_tables = [program.symbols[slots["alloc_pages"]] for slots in managers_taking_bytes(program)]
    by_size = by_name(list(filter(_allocates_by_size, functions)), "alloc")
    creating = program.reach(creator.name for each in through_caches
                             for creator in _creators(program, each))
    through_instance = by_name(list(filter(_takes_instance, functions)), "alloc")
    under_others = program.reach(each.name for each in in_tables + through_instance)

    def is_private(function: Symbol) -> bool:
        """It only makes caches' descriptors, or only serves an entry point of another kind."""
        callers = {each.name for each in functions if function.name in program.mentions(each.name)}
        uses_caches = program.calls(function.name, [each.name for each in through_caches])
        return bool(callers) and ((callers <= set(creating) and not uses_caches)
                                  or (callers <= set(under_others) and function.is_static))

    kinds = [[each for each in by_size if not HELPER.search(each.name) and not is_private(each)],
             in_tables, through_instance, by_name(through_caches, "alloc"),
             [each for each in functions if is_usual(each) and _takes_bytes(program, each)],
             by_size]
    paired = [[each for each in kind if _free_candidates(program, each)] for kind in kinds]
    return best(program, next(filter(None, paired + kinds), []))


def _stem(name: str) -> str:
    return re.sub(f"{_FREE}|{_ALLOC}|_", "", name.lower())


def _fitting_frees(program: Program, alloc: Symbol) -> List[Symbol]:
    structure = next(iter(_structures(alloc)), None)
    return [each for each in program.functions() if _frees(each, structure)
            or (alloc.type == PAGE and each.types[:1] == [PAGE] and each.type.stars == 0)]


def _free_candidates(program: Program, alloc: Symbol) -> List[Symbol]:
    for slots in map(program.slots, program.managers()):
        if slots.get("alloc_pages") == alloc.name and slots.get("free_pages") in program.homes:
            return [program.symbols[slots["free_pages"]]]
    found = by_name(_fitting_frees(program, alloc), "free")
    found = [each for each in found if _stem(each.name) == _stem(alloc.name)] or found
    found = [each for each in found if _structures(each) == _structures(alloc)] or found
    return best(program, found)


def _none_found(program: Program, key: str, example: str, fitting: List[Symbol]) -> Unclear:
    hint = (f" By their signatures the candidates are: {' '.join(each.name for each in fitting)}."
            if fitting else "")
    return Unclear(f"{program.files[0].name} defines no object allocator that can be found: it "
                   f"needs a function like `{example}`.{hint} Name yours with {how_to_name(key)}.")


def find(program: Program, names: Dict[str, str]) -> Entries:
    """The functions that allocate and free. Raises Unclear."""
    found = _alloc_candidates(program)
    functions = program.functions()
    fitting = [each for each in functions if _allocates_by_size(each) or _takes_instance(each)
               or (_allocates_from(each) and _creators(program, each))]
    fitting += [each for each in functions
                if each.type == PAGE and [kind.is_integer for kind in each.types] == [True]]
    if "alloc" in names:
        found = [named(program, "alloc", names["alloc"], fitting)]
    elif "free" in names:
        found = [each for each in fitting if _stem(each.name) == _stem(names["free"])] or found
    if not found:
        raise _none_found(program, "alloc", "void *slub_alloc(size_t size)", fitting)
    alloc = only(program, "alloc", "allocates objects", _fullest(program, found))
    others = [each.name for each in found if each is not alloc]

    structure = next(iter(_structures(alloc)), None)
    fitting = _fitting_frees(program, alloc)
    found = ([named(program, "free", names["free"], fitting)] if "free" in names
             else _free_candidates(program, alloc))
    if not found:
        raise _none_found(program, "free", "void slub_free(void *object)", fitting)
    free = only(program, "free", f"frees what {alloc.name} returns", _fullest(program, found))
    if structure is None or _takes_instance(alloc):
        return Entries(alloc, free, None, structure, others)
    return Entries(alloc, free, _creators(program, alloc)[0], None, others)


def is_in(source: str) -> bool:
    """Whether the text of a .c file looks like an object allocator. It runs no compiler."""
    program = Program()
    program.add(Path(), csource.symbols(source))
    return any(_free_candidates(program, alloc) for alloc in _alloc_candidates(program))
