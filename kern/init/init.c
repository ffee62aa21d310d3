/* The boot, in order. */
#include <bootmem.h>
#include <hart.h>
#include <kernel_space.h>
#include <machine.h>
#include <options.h>
#include <page.h>
#include <power.h>
#include <sbi.h>
#include <service.h>
#include <setup.h>
#include <stdio.h>
#include <suite.h>

#define DEVICE_TREE_LIMIT (2 * MIB)

REGISTER_OPTION(run);
TABLE_DECLARE(services, struct service);
TABLE_DECLARE(programs, struct program);

extern char early_stack[], early_stack_end[];

static const struct program *program;

/* Runs on entry.S's page table and stack, and builds the real ones. */
void kern_prepare(unsigned long hart_id, uintptr_t device_tree) {
    this_hart()->id = hart_id;
    this_hart()->stack_bottom = (uintptr_t)early_stack;
    this_hart()->stack_top = (uintptr_t)early_stack_end;
    sbi_init();
    const char *error =
        machine_parse(&machine, (void *)(device_tree + va_pa_offset), DEVICE_TREE_LIMIT);
    if (error != NULL)
        refuse("cannot use the device tree: %s", error);

    options_parse(machine.command_line);
    setup_choose_allocators();
    suites_check_request();
    if (option_text("run", NULL) != NULL)
        program = option_choose("program", option_text("run", NULL), programs);

    bootmem_init();
    kernel_space_init(setup_stack_size());
}

static void finish(bool passed) {
    struct tally tally = suites_tally();
    passed = passed && tally.failed == 0;
    cprintf("slubcore: %s", passed ? "PASS" : "FAIL");
    if (tally.passed + tally.failed + tally.skipped > 0)
        cprintf(" (%zu passed, %zu failed, %zu skipped)", tally.passed, tally.failed,
                tally.skipped);
    cprintf("\n");
    power_off(passed ? EXIT_PASSED : EXIT_FAILED);
}

static bool program_runs_at(enum boot_stage stage) {
    return program != NULL && program->stage == stage;
}

void kern_init(void) {
    harts_start(machine.hart_ids, machine.hart_count);
    irq_enable();
    setup_page_descriptors();
    table_for_each (service, services)
        if (service->reserve != NULL)
            service->reserve();
    if (program != NULL && program->reserve != NULL)
        program->reserve();
    setup_print_memory_map();
    if (program_runs_at(BEFORE_PAGE_MANAGER))
        finish(program->run());

    setup_start_allocators();
    table_for_each (service, services)
        if (service->prepare != NULL)
            service->prepare();
    if (program_runs_at(BEFORE_CHECKS))
        finish(program->run());

    suites_run_manager_check();
    table_for_each (service, services)
        if (service->start != NULL)
            service->start();
    suites_run_requested();
    setup_print_caches();

    bool passed = program == NULL || program->run();
    table_for_each (service, services)
        if (service->stop != NULL)
            passed &= service->stop();
    finish(passed);
}
