"""`make qemu`: boots the kernel as the make variables ask, and shows its console."""

from dataclasses import replace

from . import ROOT, cli, console, qemu, settings
from .build import managers

# A student's check that is silent for this long, or prints this much, is taken to be stuck.
CHECK_PATIENCE_SECONDS = 3
CHECK_OUTPUT_LIMIT = 1 << 20
# Tests of objects often fill RAM, with an allocator that scans all its slabs in each call.
OBJECTS_PATIENCE_SECONDS = 10
# An object allocator's second boot counts instructions, a thousand to the microsecond.
OBJECTS_PATIENCE_MICROSECONDS = 600_000


def _show_where_it_is_stuck(memory_mib: int) -> None:
    """The front masks interrupts, so it takes a second boot, under the grader's watchdog."""
    from .grade import conform, explain, scorecard  # here, so that an ordinary boot starts sooner

    manager = managers.resolve(settings.text("PMM", managers.DEFAULT))
    try:
        finding = conform.run_own_check(manager, memory_mib).finding
    except conform.PoweredOff:
        return
    if finding is not None:
        print("slubcore: running its check again, under a watchdog:")
        print(scorecard.printable("\n".join(explain.fault(manager, finding))))


def _show_where_objects_are_stuck(machine: qemu.Machine) -> None:
    words = machine.words + [f"kmem_patience={OBJECTS_PATIENCE_MICROSECONDS}"]
    result = qemu.run(replace(machine, words=words, harts=1, count_instructions=True))
    _, heading, place = result.output.partition("slubcore: the file is stuck here:")
    if heading:
        print(console.with_source_lines(machine.kernel, heading + place.rstrip()))


def _mention_idle_files() -> None:
    """Whoever has copied a slub.c into kern/mm might take this boot for a test of it."""
    if not any(ROOT.glob("kern/mm/*.c")):
        return
    from .build import layers, users  # here, so that an ordinary boot starts sooner
    for path in users.students_files():
        if layers.defined_in(path).has_objects:
            print(f"slubcore: note: this boot does not call the objects of {path.name}; "
                  f"KMEM=kern/mm/{path.name} does")


def main() -> int:
    machine = settings.machine()
    printer = console.Printer(machine.kernel)
    students_pages, students_objects = (f"{layer}=student" in machine.words
                                        for layer in ("pmm", "kmem"))
    if not students_objects:
        _mention_idle_files()
    if (students_pages or students_objects) and not settings.suites() and not settings.arguments():
        patience = OBJECTS_PATIENCE_SECONDS if students_objects else CHECK_PATIENCE_SECONDS
        result = qemu.run(machine, printer, patience, CHECK_OUTPUT_LIMIT)
    else:
        result = qemu.run(machine, printer)
    status = console.exit_status(result)
    if result.stopped and students_objects and "check_alloc_page() succeeded!" in result.output:
        _show_where_objects_are_stuck(machine)
    elif result.stopped and students_pages:
        _show_where_it_is_stuck(machine.memory_mib)
    return status


if __name__ == "__main__":
    cli.run(main)
