/*
 * The fuzz targets. The environment variable FUZZ picks one; libFuzzer or replay_main.c feeds it.
 */
#include "model.h"

#include <fixtures.h>
#include <kmem_debug.h>
#include <machine.h>
#include <options.h>
#include <replay.h>
#include <stdio.h>
#include <stdlib.h>

static void start_chosen_allocators(struct choices *choices) {
    static const char *const settings[] = {"-", "-", "FZPU", "P", "ZU", "FZP,model-1*,slub-*"};
    struct host_setup setup = {0};
    setup.manager = choose_entry(choices, page_managers);
    setup.allocator = choose_entry(choices, object_allocators)->allocator;
    setup.debug = settings[choose(choices, ARRAY_LENGTH(settings))];
    model_start(setup, choices);
}

/* --- The device tree: refused, or described in a form that the boot can rely on --- */

static void assert_is_ordered(const struct range_set *set) {
    assert(set->count <= RANGE_SET_CAPACITY);
    for (const struct range *range = set->ranges; range < set->ranges + set->count; range++)
        assert(range->start < range->end && (range == set->ranges || range[-1].end < range->start));
}

static void fuzz_device_tree(const uint8_t *data, size_t size) {
    struct machine found;
    if (machine_parse(&found, data, size) != NULL)
        return;
    assert_is_ordered(&found.ram);
    assert_is_ordered(&found.reserved);
    assert(found.ram.count > 0 && found.ticks_per_second > 0);
    assert(found.hart_count > 0 && found.hart_count <= MACHINE_MAX_HARTS);
    assert(found.virtio_count <= MACHINE_MAX_VIRTIO);
    assert(found.initrd.start <= found.initrd.end);
    assert(strnlen(found.command_line, COMMAND_LINE_SIZE) < COMMAND_LINE_SIZE);
}

/* --- The command line: refused, or read as a second, simpler parser reads it --- */

REGISTER_OPTION(slub_debug);
REGISTER_OPTION(count);

/* The last word that starts with the name, found by searching where the kernel splits. */
static void assert_value_is_right(const char *line, const char *name) {
    const char *expected = NULL, *found = option_text(name, NULL);
    for (const char *at = line; (at = strstr(at, name)) != NULL; at++) {
        const char *after = at + strlen(name);
        if ((at == line || strchr(" \t\r\n", at[-1])) && strchr("= \t\r\n", *after))
            expected = after + (*after == '=');
    }
    assert((found == NULL) == (expected == NULL));
    if (found != NULL) {
        size_t length = strlen(found);
        assert(strncmp(found, expected, length) == 0 && strchr(" \t\r\n", expected[length]));
    }
}

static void use_command_line(void *original) {
    static char line[COMMAND_LINE_SIZE];
    options_parse(strcpy(line, original));
    assert_value_is_right(original, "pmm");
    assert_value_is_right(original, "count");

    const char *number = option_text("count", "7");
    bool is_hex = number[0] == '0' && (number[1] == 'x' || number[1] == 'X');
    assert(option_number("count", 7, UINT64_MAX - 1) == strtoull(number, NULL, is_hex ? 16 : 10));
    suites_check_request();

    struct host_setup setup = {pmm_requested(), table_at(object_allocators, 0)->allocator,
                               option_text("slub_debug", "-"), false};
    struct range_set regions = {1, {{nbase * PGSIZE, (nbase + 16) * PGSIZE}}};
    if (host_start_allocators(&setup, &regions) == NULL)
        kfree(kmalloc(24));
}

static void fuzz_command_line(const uint8_t *data, size_t size) {
    char line[COMMAND_LINE_SIZE] = "";
    struct fault fault;
    memcpy(line, data, MIN(size, sizeof line - 1));
    if (fault_catch(use_command_line, line, &fault) && !is_refusal(&fault))
        fault_raise(&fault);
}

/* --- Traces: refused, or safe to replay --- */

static void fuzz_trace(const uint8_t *data, size_t size) {
    static const struct replay_target target = {kmalloc, kfree, krealloc, alloc_pages, free_pages};
    struct trace trace;
    /* The reader is checked with any number of ids, but clearing millions of slots is slow. */
    if (trace_open(&trace, data, size) != NULL || trace.id_count > 4096)
        return;
    /* The trace's last bytes double as the choice of allocators. */
    start_chosen_allocators(&(struct choices){data + size - 8, data + size - 5});
    struct replay replay;
    struct replay_slot *slots = malloc(trace.id_count * sizeof *slots);
    replay_start(&replay, &trace, &target, slots);
    while (replay_peek(&replay) != NULL)
        replay_step(&replay);
    replay_release(&replay);
    free(slots);
    assert_invariants();
}

/* --- Allocator operations: in step with the models --- */

static void fuzz_operations(const uint8_t *data, size_t size) {
    struct choices choices = {data, data + size};
    start_chosen_allocators(&choices);
    static void (*const models[])(struct choices *) = {model_run_pages, model_run_pool,
                                                       model_run_objects, model_run_objects};
    models[choose(&choices, ARRAY_LENGTH(models))](&choices);
}

static const struct target {
    const char *name;
    void (*run)(const uint8_t *data, size_t size);
} targets[] = {
    {"device_tree", fuzz_device_tree},
    {"command_line", fuzz_command_line},
    {"trace", fuzz_trace},
    {"operations", fuzz_operations},
};

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static const struct target *target;
    if (target == NULL) {
        const char *name = getenv("FUZZ");
        target = option_choose_entry("fuzz target", name != NULL ? name : "", targets,
                                     targets + ARRAY_LENGTH(targets), sizeof *targets);
        host_start_harts(3);
        model_install_ram();
    }
    host_mute_console();
    target->run(data, size);
    return 0;
}
