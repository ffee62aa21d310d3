"""`make grade` with no PMM: one mark for each check of everything that is built in."""

import dataclasses
import os
from functools import partial
from pathlib import Path
from typing import Callable, List

from .. import catalog, console, disk, ktap, numa, parallel, qemu
from ..build import link, managers
from . import marking
from .rubric import Rubric
from .scorecard import Item, Scorecard

LINES_SHOWN = 20


def _failure(group: str, name: str, summary: str, lines: List[str]) -> Item:
    shown = console.with_source_lines(link.KERNEL, "\n".join(lines[-LINES_SHOWN:])).splitlines()
    return Item(name, "", 1, False, summary, shown or [summary], group)


def _suite(group: str, suite: str, words: List[str]) -> List[Item]:
    """A boot that ends badly with no failed check to show for it loses a mark of its own."""
    machine = qemu.Machine(link.KERNEL, words=words + [f"check={suite}"])
    if suite == "pagecache":
        disk.attach(machine)
    if suite == "vm":
        machine.harts = 2  # or its check of other harts' translations is skipped
    if suite == "numa":
        machine.harts = 2
        numa.divide(machine, 2)
    result = qemu.run(machine)
    lines = console.kernel_lines(result.output)
    items = [Item(check.name, "", 1, True, group=group) if check.passed
             else _failure(group, check.name, " ".join(check.output[:1]), check.output)
             for check in ktap.parse(result.output)
             if (check.suite or "slub") == suite and not check.skipped]
    if not items or (not console.passed(result) and all(item.passed for item in items)):
        reason = f"stopped because {result.stopped}" if result.stopped else "the boot did not pass"
        items.append(_failure(group, "boot", reason, lines + [reason]))
    return items


def _conformance(name: str, rubric: Rubric, folder: Path) -> List[Item]:
    card = marking.mark(managers.resolve(name), name, rubric, folder / name)
    return [dataclasses.replace(item, marks=1, group=f"conformance, PMM={name}")
            for item in card.items]


def mark(rubric: Rubric, folder: Path) -> Scorecard:
    # Each manager is held to its own policy, and the page cache's checks need the default disk.
    rubric = dataclasses.replace(rubric, policy="", is_partial=False)
    os.environ.pop("DISK", None)

    jobs: List[Callable[[], List[Item]]] = []
    for name in catalog.page_managers():
        jobs.append(partial(_suite, f"slub_check, PMM={name}", "slub", [f"pmm={name}"]))
    jobs += [partial(_conformance, name, rubric, folder) for name in catalog.page_managers()]
    for name in catalog.object_allocators():
        jobs.append(partial(_suite, f"kmem, KMEM={name}", "kmem", [f"kmem={name}"]))
    jobs += [partial(_suite, suite, suite, []) for suite in ("vm", "pagecache")
             if suite in catalog.suites()]
    title = "Grading the built-in allocators: one mark for each check"
    if qemu.can(qemu.NUMA):
        jobs.append(partial(_suite, "numa, PMM=zoned NODES=2", "numa", ["pmm=zoned"]))
    else:
        title += " (CHECK=numa is left out: it needs QEMU {}.{})".format(*qemu.NUMA.since)
    items = [item for part in parallel.run_all(jobs) for item in part]
    return Scorecard(title, items)
