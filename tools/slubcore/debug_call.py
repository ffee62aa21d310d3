"""`make debug TRACE=` and `PAGE_INIT=`: QEMU and GDB in one terminal, stopped at the failing call.

The file is built again without optimisation, and judged as the grader judged it. A first run finds
the number of the call, and the second stops there: see kern/grade/debugger.c.
"""

import math
import os
import re
import signal
import subprocess
import tempfile
import threading
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import List, NamedTuple, Tuple

from . import ROOT, cli, console, debug, qemu, settings, text, toolchain, trace
from .build import managers, page_init
from .build.managers import Manager
from .errors import UserError
from .grade import conform, layers, rubric
from .grade.scorecard import printable

SLOTS = ("init", "init_memmap", "alloc_pages", "free_pages")
RECORD = "# "  # begins the grader's own lines; see kern/grade/records.h


class Target(NamedTuple):
    subject: Manager
    leading: qemu.Machine  # its run ends with the call to stop at
    whole: qemu.Machine


def _unoptimised(subject: Manager, folder: Path) -> Manager:
    return managers.instrumented(subject, ["-O0"], folder) if subject.build else subject


def _subject(path: Path) -> Tuple[Manager, trace.Trace]:
    kmem = settings.text("KMEM")
    layer = trace.OBJECT if kmem else trace.PAGE
    workload = trace.load(path, layer)
    noted = workload.notes.get("layer", layer)
    if noted != layer:
        raise UserError(f"TRACE={path} is for the {noted} layer; name the file with "
                        f"{'PMM' if noted == trace.PAGE else 'KMEM'}=")
    if kmem and managers.objects_source_of(kmem) is None:
        raise UserError(f"KMEM={kmem} is built in; with TRACE=, KMEM must name a .c file")
    return (managers.resolve_objects(kmem) if kmem
            else managers.resolve(settings.text("PMM", managers.DEFAULT))), workload


def _last_step(workload: trace.Trace) -> int:
    """STEP, or else the step in which the grader found the fault, or else the trace's last."""
    noted = re.match(r"[0-9]{1,9}\b", workload.notes.get("fault", ""))
    step = settings.text("STEP", noted[0] if noted else str(len(workload)))
    if not re.fullmatch(r"[0-9]{1,9}", step) or int(step) > len(workload):
        raise UserError(f"STEP={step}: expected a step of the trace, from 0 to {len(workload)}")
    return int(step)


def _in_a_trace(folder: Path) -> Target:
    subject, workload = _subject(trace.find(managers.user_path(settings.text("TRACE"))))
    policy = settings.require_choice(
        "POLICY", settings.text("POLICY", workload.notes.get("policy", "any")), rubric.POLICIES)
    leading = trace.Trace(workload.name, workload.layer, islice(workload, _last_step(workload)),
                          workload.notes)
    subject = _unoptimised(subject, folder)
    return Target(subject, conform.replaying_machine(subject, policy, leading, folder / "leading"),
                  conform.replaying_machine(subject, policy, workload, folder / "whole"))


def _in_page_init(folder: Path) -> Target:
    cases = rubric.cases(layers.PAGE_INIT.name)
    case = settings.require_choice("CASE", settings.text("CASE", cases[0]), cases)
    source = managers.user_path(settings.text("PAGE_INIT"))
    subject = _unoptimised(page_init.build(source, folder), folder)
    machine = qemu.Machine(subject.image, words=[subject.word, "run=conform", f"cases={case}"],
                           count_instructions=True)
    return Target(subject, machine, machine)


def _last_call(machine: qemu.Machine) -> int:
    """The number of the call that fails, or else of the last. Says which it is."""
    result = qemu.run(replace(machine, words=[*machine.words, "stop_at_call=0"]))
    console.raise_if_refused(result)
    before, _, finding = result.output.partition(f"\n{RECORD}finding ")
    calls = re.findall(rf"^{RECORD}figure call (\d+)$", before, re.M)
    if not calls:
        raise UserError("the kernel broke down before it called the file")
    verdict = re.search(rf"{RECORD}expected (.*)\s+{RECORD}happened (.*)", finding)
    print(printable(f"Stopping at the call that fails:\nexpected: {verdict[1]}\n"
                    f"     but: {verdict[2]}") if verdict else
          "Stopping at a call that breaks no rule in this build." if console.passed(result) else
          "Stopping at the call in which the kernel breaks down.")
    return int(calls[-1])


def _quoted(path: Path) -> str:
    return re.sub(r"""([\s\\'"])""", r"\\\1", str(path))


def _readable_sources(subject: Manager, folder: Path) -> List[str]:
    """GDB lists a file's bytes as they are, so it gets a UTF-8 copy of any that differs."""
    commands = []
    for number, path in enumerate(subject.build.paths if subject.build is not None else []):
        saved = path.read_bytes()
        if text.decode(saved).encode() != saved:
            copy = folder / str(number) / path.name
            copy.parent.mkdir()
            copy.write_bytes(text.decode(saved).encode())
            names = [path, path.relative_to(ROOT)] if ROOT in path.parents else [path]
            commands += [f"set substitute-path {_quoted(name)} {_quoted(copy)}" for name in names]
    return commands


def _breakpoints(subject: Manager) -> List[str]:
    """One in each function of the file, since the first that runs is the one that was called."""
    if subject.build is None:
        return ["set $file_start = 0",
                *(f"break *'subject.c'::entry->manager->{slot}" for slot in SLOTS)]
    listing = toolchain.run("nm", [str(subject.image)])
    code = [(int(address, 16), name)
            for address, name in re.findall(r"(?m)^(\w+) [tTwW] (\w+)$", listing)]
    start, end = sorted(address for address, name in code
                        if name in ("slubcore_student_text", "slubcore_student_text_end"))
    names = {name for address, name in code
             if start <= address < end and not name.startswith("slubcore_student_")}
    # The kernel may have a function of the same name.
    return [f"set $file_start = {start:#x}", f"set $file_end = {end:#x}",
            *(f"break -function {name} if $pc >= $file_start && $pc < $file_end"
              for name in sorted(names))]


def _arguments(debugger: str, subject: Manager, port: int, folder: Path) -> List[str]:
    """GDB goes to the call in silence. The second script runs even if the first fails."""
    logging = "set logging" + " enabled" * debug.accepts(debugger, "set logging enabled off")
    going, arrived = folder / "going.gdb", folder / "arrived.gdb"
    going.write_text("\n".join([
        "source tools/call.gdb", f"set logging file {os.devnull}", "set logging redirect on",
        f"{logging} on", f"target remote {debug.LOOPBACK}:{port}", "tbreak *debugger_stop",
        "continue", *_breakpoints(subject), "continue", "delete", "stop-at-the-fault", ""]))
    arrived.write_text(f"{logging} off\nframe\n")
    return [*(word for command in _readable_sources(subject, folder) for word in ("-iex", command)),
            "-q", str(subject.image), "-x", str(going), "-x", str(arrived)]


def _show_console(guest: qemu.Guest) -> None:
    """Passes on what the file prints during the trace."""
    unfinished, is_replaying = "", False
    for piece in iter(guest.read, ""):
        *lines, unfinished = (unfinished + piece).split("\n")
        for line in lines:
            if line == RECORD + "passed":
                print("ok: no rule was broken")
            elif is_replaying and line and not line.startswith(RECORD):
                print(f"  | {printable(line)}")
            is_replaying = line == RECORD + "replaying" or is_replaying and line != RECORD + "end"


def main() -> int:
    debugger = debug.find_debugger()
    port = debug.choose_port()
    with tempfile.TemporaryDirectory(prefix="slubcore-debug-") as name:
        folder = Path(name)
        find = _in_page_init if settings.text("PAGE_INIT") else _in_a_trace
        subject, leading, machine = find(folder)
        machine.words.append(f"stop_at_call={_last_call(leading)}")
        print("Type next, step, print NAME or backtrace; continue runs to the fault; quit ends.\n")
        # Otherwise each stop skips the clock to the next tick, and stepping looks like a hang.
        machine.extra += ["-icount", "shift=0,sleep=on", *debug.halted(port)]
        machine.ignores_ctrl_c = True
        command = [debugger, *_arguments(debugger, subject, port, folder)]
        with qemu.Guest(machine, patience=math.inf) as guest:
            printer = threading.Thread(target=_show_console, args=[guest], daemon=True)
            printer.start()
            signal.signal(signal.SIGINT, lambda *_: None)  # it is meant for GDB
            status = subprocess.run(command, cwd=ROOT).returncode
            guest.process.terminate()
            printer.join()
    return status


if __name__ == "__main__":
    cli.run(main)
