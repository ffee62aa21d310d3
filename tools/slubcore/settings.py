"""The make variables that describe a boot. They arrive through the environment."""

import os
import re
from typing import List, Sequence

from . import catalog, disk, numa, qemu
from .build import managers
from .errors import UserError

LEAST_MEMORY_MIB = 16
MOST_MEMORY_MIB = 126 << 10  # the direct map ends at 128 GiB, and RAM starts at 2
MOST_HARTS = 8
LONGEST_COMMAND_LINE = 1000


def text(name: str, default: str = "") -> str:
    return os.environ.get(name, "").strip() or default


def require_choice(variable: str, value: str, choices: Sequence[str]) -> str:
    if value not in choices:
        raise UserError(f"unknown {variable}={value}; the choices are: {' '.join(choices)}")
    return value


def memory_mib() -> int:
    value = text("MEM", "128M")
    match = re.fullmatch(r"([0-9]{1,9}(?:\.[0-9]+)?) ?(?:([MG])(?:i?B)?)?", value, re.I)
    mib = int(float(match[1]) * (1024 if match[2] in ("G", "g") else 1)) if match else 0
    if not LEAST_MEMORY_MIB <= mib <= MOST_MEMORY_MIB:
        raise UserError(f"MEM={value}: expected a size from {LEAST_MEMORY_MIB}M to "
                        f"{MOST_MEMORY_MIB >> 10}G, such as 128M or 4G")
    return mib


def memory_advice(needed_mib: int = 0) -> str:
    """What to tell a user whose machine was too small. It names only a size that MEM= accepts."""
    if needed_mib >= MOST_MEMORY_MIB or memory_mib() == MOST_MEMORY_MIB:
        return f"no MEM= is large enough, since the most is {MOST_MEMORY_MIB >> 10}G"
    mib = min(2 * max(needed_mib, memory_mib()), MOST_MEMORY_MIB)
    return f"try a larger MEM=, such as MEM={mib}M"


def _count(variable: str, default: int, most: int) -> int:
    choices = [str(n + 1) for n in range(most)]
    return int(require_choice(variable, text(variable, str(default)), choices))


def nodes() -> int:
    return _count("NODES", 1, numa.MOST_NODES)


def harts() -> int:
    return _count("SMP", nodes(), MOST_HARTS)


def object_allocator() -> str:
    return require_choice("KMEM", text("KMEM", "slub"), catalog.object_allocators())


def suites() -> List[str]:
    return [require_choice("CHECK", name, catalog.suites() + ["all"])
            for name in text("CHECK").replace(",", " ").split()]


def arguments() -> List[str]:
    if len(os.fsencode(text("ARGS"))) > LONGEST_COMMAND_LINE:
        raise UserError(f"ARGS is longer than {LONGEST_COMMAND_LINE} bytes")
    return text("ARGS").split()


def _attach_disk_if_usable(boot: qemu.Machine) -> None:
    options = dict(word.partition("=")[::2] for word in boot.words)
    is_monitor = options.get("run") == "monitor"
    is_checked = {"pagecache", "all"} & set(options.get("check", "").split(","))
    if is_monitor or is_checked or text("DISK"):
        disk.attach(boot, keep_writes=is_monitor)


def machine(*more_words: str) -> qemu.Machine:
    """The boot that PMM, KMEM, MEM, SMP, NODES, CHECK, ARGS and DISK ask for."""
    words = ["check=" + ",".join(suites())] if suites() else []
    size, count = memory_mib(), harts()
    manager, allocator = managers.resolve_both(text("PMM"), text("KMEM"))
    managers.announce(allocator)
    boot = qemu.Machine(manager.image, size, count,
                        [manager.word, allocator.word, *words, *arguments(), *more_words])
    numa.divide(boot, nodes())
    if nodes() > 1 and size == LEAST_MEMORY_MIB:
        qemu.require(qemu.UNTRIMMED_16_MIB, f"MEM={size}M with NODES={nodes()}")
    _attach_disk_if_usable(boot)
    return boot
