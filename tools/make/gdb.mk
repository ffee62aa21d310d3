# Debugging the kernel with GDB, in two terminals. See docs/gdb.md.

.PHONY: debug gdb
SETTINGS += GDB GDB_PORT
NEEDS_gdb += gdb
NEEDS_test += gdb

## debug: start QEMU halted, to wait for `make gdb`; takes the variables of `make qemu`
## GDB_PORT: the loopback port for `make debug` (default: any free one)
debug: kernel
	@$(TOOL).debug serve

## gdb: attach a debugger to `make debug`, and stop in kern_init
## GDB: the debugger (default: gdb-multiarch, or the toolchain's gdb)
gdb: | setup
	@$(TOOL).debug attach
