# What `make gdb` does once it is attached.

set print pretty on
# Until paging is on, code can be read from the file alone. GDB 10 reads it to place a breakpoint.
set trust-readonly-sections on

# A panic ends in power_off, with the stack that led to it still in place. Panics that a check
# provokes on purpose are caught, and never get there. The condition names the argument's register,
# since GDB cannot find `status` in the inlined code that the function starts with.
break *power_off if $a0 == EXIT_FAILED

# QEMU compares breakpoints with the virtual address, so this one can be set before paging is on.
tbreak kern_init
continue
