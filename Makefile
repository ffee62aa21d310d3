# slubcore. `make help` lists every goal and variable. Each file in tools/make adds its own goals.

.DEFAULT_GOAL := kernel
.DELETE_ON_ERROR:
.SUFFIXES:
MAKEFLAGS += --no-builtin-rules

# The tools read these from the environment, so no shell ever sees what a user typed.
SETTINGS := PMM KMEM MEM SMP NODES CHECK ARGS POLICY TRACE LAYER DISK QEMU SETUP ONLY
define pass_on
override $(1) := $$(value $(1))
export $(1)
endef
export SLUBCORE_SETTINGS = $(SETTINGS)

export PYTHON ?= python3
# Relative, since a colon in the checkout's path would split it.
export PYTHONPATH := tools
TOOL = exec bash tools/python.sh -m slubcore

include $(sort $(wildcard tools/make/*.mk))
$(foreach name,$(sort $(SETTINGS)),$(eval $(call pass_on,$(name))))

# Scripts run through bash, since a downloaded zip has no run bits.
# A goal lists the package groups that it needs in NEEDS_goal; see tools/packages.
.PHONY: setup clean dist help
## setup: install what the kernel needs to build and run
setup:
	@bash tools/setup.sh kernel $(foreach goal,$(MAKECMDGOALS),$(NEEDS_$(goal)))

## clean: remove build/
clean:
	rm -rf build

## dist: write build/slubcore-VERSION.tar.gz
dist: | setup
	@$(TOOL).dev.dist

## help: print this list
help:
	@echo 'Goals:'
	@awk -F': ' '/^## [a-z]/ { printf "  %-14s %s\n", substr($$1, 4), substr($$0, length($$1) + 3) }' $(MAKEFILE_LIST) | sort
	@echo 'Variables:'
	@awk -F': ' '/^## [A-Z]/ { printf "  %-14s %s\n", substr($$1, 4), substr($$0, length($$1) + 3) }' $(MAKEFILE_LIST) | sort
