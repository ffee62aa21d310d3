# The allocators built for the host, against tests/host/shim. See docs/testing.md.
# This file uses kernel.mk's lists, so its name must sort after that one.

.PHONY: host fuzz coverage
SETTINGS += FUZZ FUZZ_SECONDS SANITIZER
NEEDS_test += host
NEEDS_host += host
NEEDS_coverage += host
NEEDS_fuzz += test fuzz

## host: run suites on the host under a sanitizer; takes PMM, KMEM, MEM, SMP, NODES, CHECK and ARGS
## SANITIZER: address (with UBSan) or thread, for `make host` (default: address)
host: | setup
	@$(TOOL).dev.host

## fuzz: run libFuzzer on each fuzz target
## FUZZ: device_tree, command_line, trace or operations (default: each in turn)
## FUZZ_SECONDS: how long `make fuzz` runs each target (default: 60)
fuzz: | setup
	@$(TOOL).dev.fuzz

## coverage: measure the lines of kern/mm that the host tests run; fails below 95%
coverage: | setup
	@$(TOOL).dev.coverage

# Suites that need no more of the machine than the shim supplies.
PORTABLE_SUITES := $(filter kern/check/page/% kern/check/object/% kern/check/smp_check.c,$(KERNEL_SOURCES))
HOST_SHARED := $(filter-out kern/mm/debug/options.c kern/mm/object/student/%, \
    $(filter libs/% kern/mm/%,$(KERNEL_SOURCES))) \
    kern/arch/spinlock.c kern/debug/fault.c \
    kern/driver/fdt.c kern/driver/machine.c kern/boot/options.c \
    kern/check/fixtures.c kern/check/slub_check.c kern/check/suite.c \
    kern/trace/replay.c kern/trace/trace.c $(wildcard tests/host/shim/*.c)
HOST_MODELS := $(filter-out %_check.c,$(wildcard tests/host/model_*.c))

HOST_SOURCES_check := tests/host/check_main.c $(PORTABLE_SUITES) $(HOST_MODELS) \
    $(wildcard tests/host/*_check.c)
HOST_SOURCES_tree := tests/host/tree_main.c
HOST_SOURCES_planted := tests/host/planted_main.c
HOST_SOURCES_fuzzer := tests/host/fuzz_targets.c $(HOST_MODELS)
HOST_SOURCES_replay := tests/host/replay_main.c $(HOST_SOURCES_fuzzer)

# Without the three -fno flags the sanitizers would miss expanded memsets, and reports their callers.
HOST_FLAGS := -Itests/host/shim $(KERNEL_INCLUDES) -std=gnu11 -g1 -pthread -fno-pie -U_FORTIFY_SOURCE \
    -fno-strict-aliasing -fno-builtin -fno-omit-frame-pointer -fno-optimize-sibling-calls \
    -Wall -Wextra -Wno-unused-parameter $(if $(CI),-Werror)
UNDEFINED := -fsanitize=undefined -fno-sanitize-recover=all
HOST_CC_address := gcc -Og -fsanitize=address $(UNDEFINED)
HOST_CC_thread := gcc -Og -fsanitize=thread
HOST_CC_coverage := gcc -O0 --coverage -fprofile-update=atomic
HOST_CC_fuzz := clang -O1 -fsanitize=address,fuzzer $(UNDEFINED)

# $(1) is a way to build, and $(2) a program.
define host_objects
build/host/$(1)/%.o: %.c tools/make/on_host.mk
	@mkdir -p $$(@D)
	@$(HOST_CC_$(1)) $(HOST_FLAGS) $$(RENAME) -MMD -MP -c $$< -o $$@
build/host/$(1)/libs/string.o build/host/$(1)/libs/printf.o: RENAME := -include kernel_names.h
endef
define host_program
build/host/$(1)/$(2): $(patsubst %.c,build/host/$(1)/%.o,$(HOST_SHARED) $(HOST_SOURCES_$(2)))
	@$(HOST_CC_$(1)) -pthread -no-pie $$^ -o $$@
endef
$(foreach way,address thread coverage fuzz,$(eval $(call host_objects,$(way))) \
    $(foreach name,check tree planted fuzzer replay,$(eval $(call host_program,$(way),$(name)))))

-include $(shell find build/host -name '*.d' 2>/dev/null)
