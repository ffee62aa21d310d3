/*
 * Monitor commands for page tables, user spaces and huge pages. As an address, a space's name
 * stands for the start of its heap, so `a+4K` is the second page of a's heap.
 */
#include <frames.h>
#include <monitor.h>
#include <string.h>
#include <trap.h>
#include <user.h>
#include <workload.h>

#define USUAL_WORKLOAD   (8 * MIB)
#define LARGEST_WORKLOAD (256 * MIB)

static void fail_on(enum vm_error error) {
    if (error != VM_OK)
        command_fail("%s", vm_error_text(error));
}

static bool is_live_space(const struct name *name) {
    return name != NULL && name->is_live && strcmp(name->freed_with, "space_destroy") == 0;
}

static struct space *argument_space(const struct arguments *arguments, size_t index) {
    const struct name *name = argument_name(arguments, index);
    if (!is_live_space(name))
        command_fail("%s is not a live space; `space_create` makes one", name->text);
    return name->owner;
}

/* --- Page tables --- */

static struct page_table *optional_table(const struct arguments *arguments, size_t index) {
    return arguments->count > index ? &argument_space(arguments, index)->table : &kernel_table;
}

static void command_pt(const struct arguments *arguments) {
    struct page_table *table = optional_table(arguments, 0);
    pt_lock(table);
    pt_print(table);
    pt_unlock(table);
}

static void command_translate(const struct arguments *arguments) {
    uintptr_t address = argument_address(arguments, 0);
    const struct name *base = argument_address_name(arguments, 0);
    struct page_table *table = optional_table(arguments, 1);
    if (arguments->count == 1 && is_live_space(base))
        table = &((struct space *)base->owner)->table;
    pt_lock(table);
    pt_print_walk(table, address);
    pt_unlock(table);
}

/* --- Spaces --- */

static void print_space(struct space *space) {
    struct heap_usage usage = space_heap_usage(space);
    cprintf("heap: %zu KiB, %s; small=%zu huge=%zu tables=%zu faults=%zu fallbacks=%zu "
            "collapses=%zu splits=%zu\n",
            (space->heap_end - USER_HEAP_BASE) / KIB, heap_kind_names[space->heap_kind],
            usage.small_pages, usage.huge_pages, space->table.table_count, space->faults,
            space->fallbacks, space->collapses, space->table.splits);
}

static enum heap_kind heap_kind_named(const char *word) {
    for (enum heap_kind kind = 0; kind < HEAP_KINDS; kind++)
        if (strcmp(word, heap_kind_names[kind]) == 0)
            return kind;
    command_fail("unknown kind of heap '%.40s'; the choices are: small transparent pool", word);
}

static void command_space_create(const struct arguments *arguments) {
    const char *text = argument_new_name(arguments, 0);
    struct space *space = user_space_create(
        arguments->count > 1 ? heap_kind_named(arguments->words[1]) : HEAP_TRANSPARENT);
    if (space == NULL)
        command_fail("out of memory");
    name_define(text, "space_destroy", (void *)USER_HEAP_BASE, 0)->owner = space;
    print_space(space);
}

static void command_space_destroy(const struct arguments *arguments) {
    space_destroy(argument_space(arguments, 0));
    argument_name(arguments, 0)->is_live = false;
    cprintf("destroyed %s; %zu free\n", arguments->words[0], nr_free_pages());
}

static void command_heap(const struct arguments *arguments) {
    struct space *space = argument_space(arguments, 0);
    if (arguments->count > 1)
        fail_on(space_resize_heap(
            space, argument_number(arguments, 1, 0, USER_HEAP_LIMIT - USER_HEAP_BASE)));
    print_space(space);
}

static void command_release(const struct arguments *arguments) {
    struct space *space = argument_space(arguments, 0);
    uintptr_t address = argument_address(arguments, 1);
    enum vm_error error = space_release(space, address, argument_number(arguments, 2, 1, USER_TOP));
    if (error == VM_FORBIDDEN)
        command_fail("pages from the pool stay until `heap` shrinks the heap");
    if (error == VM_OUT_OF_RANGE)
        command_fail("that range is not inside the heap");
    fail_on(error);
    print_space(space);
}

/* --- Programs --- */

static const struct runnable {
    const char *name, *usage, *entry;
    size_t argument_count;
} runnables[] = {
    {"hello", "", program_hello, 0},
    {"load", " ADDRESS", program_load, 1},
    {"store", " ADDRESS VALUE", program_store, 2},
    {"fill", " ADDRESS BYTES", program_fill, 2},
    {"recurse", " DEPTH", program_recurse, 1},
    {"privileged", "", program_privileged, 0},
};

static const struct runnable *runnable_named(const char *word) {
    char choices[96] = "";
    for (const struct runnable *at = runnables; at < runnables + ARRAY_LENGTH(runnables); at++) {
        if (strcmp(word, at->name) == 0)
            return at;
        snprintf(choices + strlen(choices), sizeof choices - strlen(choices), " %s", at->name);
    }
    command_fail("unknown program '%.40s'; the choices are:%s", word, choices);
}

static void command_user(const struct arguments *arguments) {
    struct space *space = argument_space(arguments, 0);
    const struct runnable *program = runnable_named(arguments->words[1]);
    if (arguments->count != 2 + program->argument_count)
        command_fail("usage: user SPACE %s%s", program->name, program->usage);
    uintptr_t values[2] = {0};
    for (size_t i = 0; i < program->argument_count; i++)
        values[i] = argument_address(arguments, 2 + i);

    struct user_result result =
        user_run(space, user_start(program->entry, values[0], values[1], 0));
    if (!result.was_killed)
        cprintf("exited with %lu\n", result.value);
    else if (result.cause == CAUSE_ILLEGAL_INSTRUCTION)
        cprintf("killed by an illegal instruction at %#lx\n", result.pc);
    else
        cprintf("killed by a %s at 0x%lx: %s\n", trap_name(result.cause), result.address,
                vm_error_text(result.error));
}

/* --- Huge pages --- */

static void require_huge_frames(void) {
    if (!huge_frames_are_supported())
        command_fail("huge pages need a built-in page manager");
}

static void command_collapse(const struct arguments *arguments) {
    struct space *space = argument_space(arguments, 0);
    require_huge_frames();
    space_collapse(space);
    print_space(space);
}

static void command_hugepool(const struct arguments *arguments) {
    if (arguments->count > 0) {
        size_t total = argument_number(arguments, 0, 0, pmm_total_pages() / TABLE_ENTRIES);
        require_huge_frames();
        enum vm_error error = huge_pool_resize(total);
        if (error == VM_IN_USE)
            command_fail("heaps are using more of the pool's pages than that");
        if (error != VM_OK)
            command_fail("out of memory: too few aligned runs of 2 MiB are free");
    }
    struct huge_pool_counts counts = huge_pool_counts();
    cprintf("pool: %zu huge page%s, %zu free\n", counts.total, plural(counts.total), counts.free);
}

static void command_hugereport(const struct arguments *arguments) {
    size_t size = arguments->count > 0 ? argument_number(arguments, 0, MIB, LARGEST_WORKLOAD)
                                       : USUAL_WORKLOAD;
    if (size % MIB != 0)
        command_fail("the heap must be a whole number of MiB, such as 8M");
    require_huge_frames();
    cprintf("a heap of %zu MiB: every page of its lower half is written, and 1 in 64 of the rest\n",
            size / MIB);
    cprintf("heap          faults  table pages  small pages  huge pages  wasted bytes\n");
    for (enum heap_kind kind = 0; kind < HEAP_KINDS; kind++) {
        struct workload_cost cost;
        enum vm_error error = workload_measure(kind, size, &cost);
        if (error != VM_OK)
            cprintf("%-12s  %s\n", heap_kind_names[kind], vm_error_text(error));
        else
            cprintf("%-12s %7zu %12zu %12zu %11zu %13zu\n", heap_kind_names[kind], cost.faults,
                    cost.table_pages, cost.heap.small_pages, cost.heap.huge_pages,
                    cost.heap.wasted_bytes);
    }
}

static void print_meminfo(void) {
    meminfo_print("Hugetlb", huge_pool_counts().total * HUGE_PAGE_SIZE);
}

REGISTER_COMMAND(pt, "[SPACE]", "list the ranges in a page table", command_pt);
REGISTER_COMMAND(translate, "ADDRESS [SPACE]", "show each step of a walk", command_translate);
REGISTER_COMMAND(space_create, "SPACE [KIND]", "make a user space: small, transparent or pool",
                 command_space_create);
REGISTER_COMMAND(space_destroy, "SPACE", "free it", command_space_destroy);
REGISTER_COMMAND(user, "SPACE PROGRAM [A] [B]",
                 "run hello, load, store, fill, recurse or privileged", command_user);
REGISTER_COMMAND(heap, "SPACE [BYTES]", "show or resize its heap", command_heap);
REGISTER_COMMAND(release, "SPACE ADDRESS BYTES", "unmap part of its heap", command_release);
REGISTER_COMMAND(collapse, "SPACE", "turn its full ranges into huge pages", command_collapse);
REGISTER_COMMAND(hugepool, "[COUNT]", "show or resize the pool of huge pages", command_hugepool);
REGISTER_COMMAND(hugereport, "[BYTES]", "compare page sizes on one workload", command_hugereport);
REGISTER_MEMINFO(huge_pool, print_meminfo);
