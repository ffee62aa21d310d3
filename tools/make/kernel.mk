# Building the kernel, and booting it.

## CROSS_COMPILE: the cross toolchain's prefix, also read from GCCPREFIX (default: found on PATH)
KNOWN_PREFIXES := riscv64-unknown-elf- riscv64-elf- riscv64-none-elf- riscv-none-elf- \
    riscv64-linux-gnu- riscv64-unknown-linux-gnu-
FOUND_PREFIX := $(shell for prefix in $(KNOWN_PREFIXES); do \
    command -v $${prefix}gcc >/dev/null && echo $$prefix && break; done)
override CROSS_COMPILE := $(or $(CROSS_COMPILE),$(GCCPREFIX),$(FOUND_PREFIX),$(firstword $(KNOWN_PREFIXES)))
export CROSS_COMPILE
KERNEL_CC := "$(CROSS_COMPILE)gcc"

in_kern = $(wildcard kern/*/$(1) kern/*/*/$(1) kern/*/*/*/$(1))
include tools/users.mk
KERNEL_SOURCES := $(filter-out $(STUDENT_SOURCES) $(REPLACED_SOURCES), \
    $(sort $(call in_kern,*.[cS]) $(wildcard libs/*.c)))
OUR_OBJECTS := $(patsubst %,build/obj/%.o,$(filter-out $(USERS_SOURCES),$(KERNEL_SOURCES)))
KERNEL_OBJECTS := $(OUR_OBJECTS) $(USERS_OBJECTS)
LINKED_OBJECTS := $(OUR_OBJECTS) $(if $(USERS_OBJECTS),build/users.o)
OBJECT_FOLDERS := $(sort $(patsubst %/,%,$(dir $(KERNEL_OBJECTS))))
KERNEL_INCLUDES := $(HEADER_FOLDERS:%/=-I%)
KERNEL_FLAGS := @tools/kernel.flags $(KERNEL_INCLUDES) -std=gnu11 -DSLUBCORE_VERSION='"$(shell cat VERSION)"' \
    -Wall -Wextra -Wno-unused-parameter $(if $(CI),-Werror)

CORES = $(shell getconf _NPROCESSORS_ONLN 2>/dev/null || echo 2)

SETTINGS += KMEM_ALLOC KMEM_FREE KMEM_START KMEM_SELF_TEST

.PHONY: kernel qemu
## kernel: build build/kernel.elf
# It compiles on every core, unless the user has chosen a -j.
kernel: | setup
	@$(MAKE) -s --no-print-directory $(if $(filter -j% --jobserver%,$(MAKEFLAGS)),,-j$(CORES)) build/kernel.elf

## qemu: boot, run the self-tests and power off; fails unless all passed
## PMM: a page manager's name, or the path of a .c file that defines one; for grade, a student's folder or archive too (default: slub)
## KMEM: an object allocator's name, or the path of a .c file that has one (default: slub)
## KMEM_ALLOC: the function in KMEM's file that allocates an object (default: found by signature and by trial)
## KMEM_FREE: the function in KMEM's file that frees an object (default: found likewise)
## KMEM_START: the functions that start KMEM's file, separated by commas, or none (default: found likewise)
## KMEM_SELF_TEST: the self-test of KMEM's file, or none (default: found likewise)
## MEM: RAM, from 16M to 126G (default: 128M)
## SMP: harts, from 1 to 8 (default: one for each node)
## NODES: NUMA nodes, from 1 to 4, each with a share of MEM and of the harts; for PMM=zoned (default: 1)
## CHECK: more suites to run at boot, separated by commas, or all
## ARGS: more words for the kernel command line
## QEMU: the emulator (default: qemu-system-riscv64)
## PYTHON: the interpreter for the tools (default: python3)
## SETUP: no prints the command that installs missing tools, and does not run it
qemu: kernel
	@$(TOOL).boot

build/obj/%.o: % tools/kernel.flags tools/make/kernel.mk VERSION | $(OBJECT_FOLDERS)
	@$(KERNEL_CC) $(KERNEL_FLAGS) -pipe -MMD -MP -c $< -o $@

# What no benchmark times compiles sooner with less optimisation, and debugs better.
objects_of = $(filter $(1:%=build/obj/%.o),$(KERNEL_OBJECTS))
$(call objects_of,kern/viz/% kern/fs/% %/walk.c %/repair.c %/inspect.c kern/mm/object/verify.c \
    kern/grade/page_init/% kern/grade/%/cases.c kern/grade/%/scenarios.c): KERNEL_FLAGS += -Og
$(call objects_of,%_check.c %fixtures.c kern/check/suite.c kern/monitor/% kern/driver/fdt.c \
    kern/driver/machine.c kern/boot/options.c): KERNEL_FLAGS += -O0

$(OBJECT_FOLDERS):
	@mkdir -p $@

# A list changes when a file comes or goes, which no timestamp would show.
build/objects.list: LIST = $(LINKED_OBJECTS)
build/users.list: LIST = $(USERS_FILES) $(USERS_OBJECTS)
build/objects.list build/users.list: FORCE
	@mkdir -p $(@D) && echo $(LIST) | cmp -s - $@ || echo $(LIST) >$@
FORCE:

build/users.o: $(OUR_OBJECTS)

build/kernel.ld: tools/kernel.ld kern/arch/layout.h
	@mkdir -p $(@D)
	@$(KERNEL_CC) -E -P -x c -Ikern/arch $< -o $@

build/kernel.elf: $(LINKED_OBJECTS) build/objects.list build/kernel.ld tools/slubcore/build/link.py tools/slubcore/build/unwind.py
	@$(TOOL).build.link
	@echo "built $@"

# Only the make that compiles needs to know what includes what.
ifneq ($(filter build/%,$(MAKECMDGOALS)),)
-include $(KERNEL_OBJECTS:.o=.d)
endif
