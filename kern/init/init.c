/* The boot, in order. */
#include <bootmem.h>
#include <fdt.h>
#include <hart.h>
#include <image.h>
#include <kernel_space.h>
#include <machine.h>
#include <old_firmware.h>
#include <options.h>
#include <page.h>
#include <power.h>
#include <sbi.h>
#include <service.h>
#include <setup.h>
#include <stdio.h>
#include <string.h>
#include <suite.h>

REGISTER_OPTION(run);
TABLE_DECLARE(services, struct service);
TABLE_DECLARE(programs, struct program);

extern char early_stack[], early_stack_end[], early_fault_stack_end[];

static const struct program *program;

/* Clears the BSS, and fills in this hart's structure and `machine`. */
static void take_over_from_firmware(unsigned long hart_id, const void *firmwares_tree) {
    const void *tree = old_firmware_rescue_tree(firmwares_tree);
    memset(bss_start, 0, (uintptr_t)bss_end - (uintptr_t)bss_start);
    this_hart()->id = hart_id;
    this_hart()->fault_stack_top = (uintptr_t)early_fault_stack_end;
    this_hart()->stack_bottom = (uintptr_t)early_stack;
    this_hart()->stack_top = (uintptr_t)early_stack_end;
    sbi_init();
    const char *error = machine_parse(&machine, tree, FDT_LARGEST);
    if (error != NULL)
        refuse("cannot use the device tree: %s", error);
    old_firmware_check_image(firmwares_tree);
    old_firmware_gather_harts(tree);
}

/* Runs on entry.S's page table and stack, and builds the real ones. */
void kern_prepare(unsigned long hart_id, uintptr_t device_tree) {
    take_over_from_firmware(hart_id, (void *)(device_tree + DIRECT_MAP_BASE));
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
