# The files that a user has put into kern/mm, kern/check or kern/debug. tools/make/kernel.mk includes
# this. Whatever names a later release takes for itself, such a file must go on building.

USERS_FOLDERS := kern/debug/ kern/check/ kern/mm/
OURS_AMONG_THEM := $(addprefix kern/debug/,assert.h backtrace.c backtrace.h fault.c fault.h) \
    $(addprefix kern/check/,fixtures.c fixtures.h misuse_check.c slub_check.c smp_check.c suite.c suite.h) \
    $(addprefix kern/mm/,best_fit_pmm.h default_pmm.h kmalloc.h kmem_allocator.h kmem_inspect.h \
    kmem_path.h memlayout.h misuse.h page.h pmm.h pool.h slub_debug.h zone.h)
USERS_FILES := $(filter-out $(OURS_AMONG_THEM),$(wildcard $(USERS_FOLDERS:%=%*.[chS])))

# --- Which are built in ---

# A manager with no REGISTER_PMM line of its own is a student's. It is compiled only when PMM= picks
# it, so a mistake in it breaks nobody else's build.
USERS_MANAGERS := $(filter kern/mm/%_pmm.c,$(USERS_FILES))
REGISTERED := $(if $(USERS_MANAGERS),$(shell grep -o '^REGISTER_PMM.[A-Za-z0-9_]*,' /dev/null \
    $(USERS_MANAGERS) | sed -n 's|^\(kern/mm/\(.*\)_pmm.c\):REGISTER_PMM.\2,$$|\1|p'))
STUDENT_SOURCES := $(filter-out $(REGISTERED),$(USERS_MANAGERS))
# Nor is a student's object allocator built in, or its test: KMEM= picks those.
ifneq ($(filter kern/mm/%.c,$(filter-out $(USERS_MANAGERS),$(USERS_FILES))),)
STUDENT_SOURCES += $(shell PYTHONPATH=tools CROSS_COMPILE="$(CROSS_COMPILE)" PYTHON="$(PYTHON)" \
    bash tools/python.sh -m slubcore.build.users)
endif
# A manager that registers itself under a built-in manager's name takes that one's place.
REPLACED_SOURCES := $(REGISTERED:kern/mm/%=kern/mm/page/%)
USERS_SOURCES := $(filter-out %.h $(STUDENT_SOURCES),$(USERS_FILES))

# --- A header with the name of one of ours ---

OUR_HEADERS := $(filter-out $(USERS_FILES),$(wildcard libs/*.h) $(call in_kern,*.h))
USERS_HEADERS := $(filter %.h,$(USERS_FILES))
SHADOWED := $(filter $(addprefix %/,$(notdir $(USERS_HEADERS))),$(OUR_HEADERS))

# The search for a header finds ours first.
HEADER_FOLDERS := libs/ $(filter-out libs/ $(USERS_FOLDERS),$(sort $(dir $(OUR_HEADERS)))) \
    $(filter $(USERS_FOLDERS),$(dir $(SHADOWED))) $(USERS_FOLDERS)

# So a user's files are then compiled from copies, which include the user's headers by their paths.
as_compiled = $(if $(SHADOWED),$(foreach file,$(1),$(if $(filter $(file),$(USERS_FILES)),build/users/)$(file)),$(1))
COPIES := $(if $(SHADOWED),$(USERS_FILES:%=build/users/%))
$(COPIES): build/users/%: % build/users.list
	@mkdir -p $(@D)
	@{ echo '#line 1 "$<"'; LC_ALL=C sed -e "1s/^$$(printf '\357\273\277')//" $(foreach header,$(USERS_HEADERS), \
	    -e 's|^\([[:space:]]*#[[:space:]]*include\)[[:space:]]*[<"]\([^>"]*/\)\{0,1\}$(notdir $(header))[>"]|\1 "../../$(header)"|') \
	    $<; } >$@

USERS_OBJECTS := $(patsubst %,build/obj/%.o,$(call as_compiled,$(USERS_SOURCES)))
ifneq ($(SHADOWED),)
$(USERS_OBJECTS): $(filter %.h,$(COPIES))
$(USERS_OBJECTS): KERNEL_FLAGS += -iquote $(<D:build/users/%=%)
endif

# --- A function or variable with the name of one of ours ---

# The user's objects are joined first, and keep such a name to themselves.
build/users.o: $(USERS_OBJECTS) build/users.list
	@"$(CROSS_COMPILE)ld" -m elf64lriscv -r -o $@ $(USERS_OBJECTS)
	@"$(CROSS_COMPILE)nm" -g --defined-only $(OUR_OBJECTS) | awk 'NF == 3 { print $$3 }' >build/ours.list
	@"$(CROSS_COMPILE)objcopy" --localize-symbols=build/ours.list $@
