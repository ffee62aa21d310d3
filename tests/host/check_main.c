/*
 * The host's counterpart of a boot: starts the allocators and runs suites. Its arguments are words
 * of the kernel command line, with `harts=`, `nodes=` and `memory=` (in MiB) in place of QEMU's
 * options.
 */
#include <host.h>
#include <options.h>
#include <power.h>
#include <slub_debug.h>
#include <stdio.h>
#include <string.h>
#include <suite.h>
#include <zone.h>

REGISTER_OPTION(kmem);
REGISTER_OPTION(slub_debug);
REGISTER_OPTION(harts);
REGISTER_OPTION(nodes);
REGISTER_OPTION(memory);

static void read_arguments(int count, char **arguments) {
    static char line[1024];
    for (int i = 1; i < count; i++) {
        size_t used = strlen(line), room = sizeof line - used;
        if ((size_t)snprintf(line + used, room, "%s ", arguments[i]) >= room)
            refuse("the arguments are longer than %zu bytes", sizeof line - 1);
    }
    options_parse(line);
    suites_check_request();
}

int main(int count, char **arguments) {
    cprintf("slubcore on the host\n");
    read_arguments(count, arguments);
    struct host_setup setup = {
        pmm_requested(),
        option_choose("object allocator", option_text("kmem", "slub"), object_allocators)
            ->allocator,
        option_text("slub_debug", "-"),
        false,
    };
    size_t hart_total = option_number("harts", 1, MAX_HARTS);
    size_t memory = option_number("memory", 32, 4096) * MIB;
    size_t node_total = option_number("nodes", 1, MAX_NODES);
    if (hart_total == 0 || node_total == 0 || memory == 0)
        refuse("harts=, nodes= and memory= must be at least 1");

    host_start_harts(hart_total);
    struct range_set ram = host_install_ram(PPN(DRAM_BASE), memory / PGSIZE);
    host_divide_into_nodes(node_total);
    const char *error = host_start_allocators(&setup, &ram);
    if (error != NULL)
        refuse("slub_debug=%s: %s", setup.debug, error);
    page_lists_resize(page_lists_requested());
    suites_run_manager_check();
    suites_run_requested();

    bool passed = suites_tally().failed == 0;
    cprintf("slubcore: %s\n", passed ? "PASS" : "FAIL");
    return passed ? EXIT_PASSED : EXIT_FAILED;
}
