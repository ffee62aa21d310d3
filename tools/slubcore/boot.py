"""`make qemu`: boots the kernel as the make variables ask, and shows its console."""

from . import cli, console, qemu, settings


def main() -> int:
    machine = settings.machine()
    return console.exit_status(qemu.run(machine, console.Printer(machine.kernel)))


if __name__ == "__main__":
    cli.run(main)
