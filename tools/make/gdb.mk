# Debugging with GDB: a boot in two terminals, or a trace's failing call in one. See docs/gdb.md.

.PHONY: debug gdb
SETTINGS += GDB GDB_PORT STEP CASE
DEBUGS_A_CALL := $(if $(value TRACE)$(value PAGE_INIT),yes)
NEEDS_debug += $(if $(DEBUGS_A_CALL),gdb)
NEEDS_gdb += gdb
NEEDS_test += gdb

## debug: with TRACE or PAGE_INIT, stop GDB at the failing call; without, start QEMU halted, to wait for `make gdb`
## STEP: the step of TRACE at which `make debug` stops (default: the failing one)
## CASE: the case of PAGE_INIT that `make debug` runs (default: the first)
## GDB_PORT: the loopback port for `make debug` (default: any free one)
debug: kernel
	@$(TOOL).$(if $(DEBUGS_A_CALL),debug_call,debug serve)

## gdb: attach a debugger to `make debug`, and stop in kern_init
## GDB: the debugger (default: gdb-multiarch, or the toolchain's gdb)
gdb: | setup
	@$(TOOL).debug attach
