"""`make qemu`: boots the kernel as the make variables ask, and shows its console."""

from . import cli, console, qemu, settings
from .build import managers

# A student's check that is silent for this long, or prints this much, is taken to be stuck.
CHECK_PATIENCE_SECONDS = 3
CHECK_OUTPUT_LIMIT = 1 << 20


def _show_where_it_is_stuck(memory_mib: int) -> None:
    """The front masks interrupts, so it takes a second boot, under the grader's watchdog."""
    from .grade import conform, explain, scorecard  # here, so that an ordinary boot starts sooner

    manager = managers.resolve(settings.text("PMM"))
    try:
        finding = conform.run_own_check(manager, memory_mib).finding
    except conform.PoweredOff:
        return
    if finding is not None:
        print("slubcore: running its check again, under a watchdog:")
        print(scorecard.printable("\n".join(explain.fault(manager, finding))))


def main() -> int:
    machine = settings.machine()
    printer = console.Printer(machine.kernel)
    is_students = managers.source_of(settings.text("PMM", "slub")) is not None
    if is_students and not settings.suites() and not settings.arguments():
        result = qemu.run(machine, printer, CHECK_PATIENCE_SECONDS, CHECK_OUTPUT_LIMIT)
    else:
        result = qemu.run(machine, printer)
    status = console.exit_status(result)
    if is_students and result.stopped:
        _show_where_it_is_stuck(machine.memory_mib)
    return status


if __name__ == "__main__":
    cli.run(main)
