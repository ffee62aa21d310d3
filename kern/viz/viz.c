/*
 * `run=viz`: replays the trace in the initrd, and reports what each operation did (viz_report.h).
 * Nothing here catches a fault. If a manager crashes or hangs, the report ends with an `op` that
 * has no `done`, and the host takes the reason from the console.
 */
#include <bootmem.h>
#include <changes.h>
#include <number.h>
#include <options.h>
#include <recorder.h>
#include <replay_kernel.h>
#include <service.h>
#include <stdio.h>
#include <string.h>
#include <student_front.h>
#include <student_replay.h>
#include <zone.h>

/* The host takes a long silence for a hang. */
#define STEPS_PER_HEARTBEAT 256

/* Every so often everything is looked at, which checks the allocators' invariants and our own. */
#define STEPS_PER_AUDIT 32768
REGISTER_OPTION(viz_audit);

/* Given for a fault that the grader found in an object allocator: the rules that it judged by. */
REGISTER_OPTION(viz_rules);

/* RAM to leave unused, so that the larger build that records can be given the same pages. */
REGISTER_OPTION(viz_spare_mib);

#define FILLING           0x5a /* makes no valid pointer and no small number */
#define MOST_PAGES_FILLED 64

static struct replay replay;
static bool is_students; /* the object allocator */
static size_t lines_from_audits;
size_t changes_reads;

static bool on_objects(void) {
    return replay.trace->layer == TRACE_OBJECT;
}

static bool on_students_objects(void) {
    return on_objects() && is_students;
}

static bool on_slabs(void) {
    return on_objects() && !is_students;
}

static bool is_graded(void) {
    return on_students_objects() && option_text("viz_rules", NULL) != NULL;
}

/* Where the manager's pages will end. Small tables leave a lesson's low `regions=` free. */
static size_t page_limit(void) {
    bool has_all_ram = is_graded() && student_objects->needs_all_ram;
    const char *regions = has_all_ram ? NULL : option_text("regions", NULL);
    size_t limit = regions != NULL ? 1 : npage - nbase;
    char item[48];
    while (regions != NULL && option_next_item(&regions, item, sizeof item)) {
        uint64_t first, count;
        const char *rest = number_scan(item, &first);
        if (rest != NULL && *rest == '+' && number_parse(rest + 1, &count))
            limit = MAX(limit, first + count);
    }
    return MIN(limit, npage - nbase);
}

void changes_reserve(bool with_slabs) {
    blocks_reserve(page_limit());
    if (with_slabs) {
        slabs_reserve(page_limit(), replay.trace->op_count);
        arrays_reserve();
    }
}

static void reserve(void) {
    replay_start_initrd(&replay);
    is_students = strcmp(option_text("kmem", ""), student_allocator.name) == 0;
    student_front_stand_aside();
    changes_reserve(on_slabs());
    if (is_graded())
        graded_pages_reserve();
    if (option_text("viz_spare_mib", NULL) != NULL)
        boot_alloc(option_number("viz_spare_mib", 0, 64) * MIB, "the viewer");
    report_reserve();
    recorder_start(NULL);
    recorder_allow(0, 5); /* however long the start takes, it leaves room for some steps */
    report_phrase("manager", pmm_requested()->manager->name);
}

/* --- Watching --- */

static void on_allocated(struct Page *base, size_t n, uintptr_t caller) {
    report_line("take", base - pages, n);
    blocks_note_move(base - pages, n, true);
    if (on_slabs())
        caches_note_pages(base);
}

static void on_freeing(struct Page *base, size_t n, uintptr_t caller) {
    report_line("give", base - pages, n);
    blocks_note_move(base - pages, n, false);
    if (on_slabs())
        changes_forget_slab(base);
}

/*
 * So that the grader's failures show here too, a student's manager is treated as the grader treats
 * it: it sees the impossible sizes that the page front would stop, and its pages are written to.
 */
static struct Page *alloc_as_graded(size_t n) {
    bool is_impossible = n > pmm_total_pages();
    struct Page *base = is_impossible ? pmm_manager->alloc_pages(n) : alloc_pages(n);
    if (base == NULL)
        return NULL;
    if (is_impossible)
        panic("%s returned %zu pages at descriptor %p, more than it has", pmm_manager->name, n,
              (void *)base);
    memset(page_address(base), FILLING, MIN(n, MOST_PAGES_FILLED) * PGSIZE);
    return base;
}

static void report_paths(void) {
    static uint64_t reported[KMEM_PATHS];
    for (enum kmem_path path = 0; path < KMEM_PATHS; path++) {
        if (reported[path] != this_hart()->counters[path])
            report_phrase("path", kmem_path_name(path));
        reported[path] = this_hart()->counters[path];
    }
}

static void audit(void) {
    size_t before = report_line_count() + 1; /* the `free` line is never left out */
    changes_in_free_blocks();
    if (on_slabs())
        caches_report_all();
    lines_from_audits += report_line_count() - before;
}

/* --- Stepping --- */

static int64_t place_of(const void *block) {
    if (block == NULL)
        return NOWHERE;
    return on_objects() ? (int64_t)((uintptr_t)block - ram_start)
                        : (const struct Page *)block - pages;
}

/* Returns false if the step showed a fault that ends the run. */
static bool step(const struct trace_op *op, size_t steps_per_audit) {
    const struct replay_slot *slot = &replay.slots[op->id];
    recorder_allow(replay.position + 1, 8);
    report_line("op", op->kind, op->id, op->size);
    if (on_slabs())
        caches_note_object(slot->block);
    bool was_refused = !replay_step(&replay);
    bool is_sound = !on_students_objects() || student_replay_check();
    blocks_report_step();
    if (on_slabs()) {
        report_paths();
        caches_note_object(slot->block);
        caches_report_step();
    }
    if (replay.position % steps_per_audit == 0 || replay_peek(&replay) == NULL)
        audit();
    report_line("done", was_refused ? REFUSED : place_of(slot->block));
    return is_sound;
}

static void report_layout(void) {
    for (size_t i = 0; i < pmm_regions()->count; i++) {
        struct range region = pmm_regions()->ranges[i];
        report_line("region", PPN(region.start) - nbase, (region.end - region.start) / PGSIZE);
    }
    for (size_t page = 0, end = npage - nbase; numa_node_count() > 1 && page < end; page++)
        if (page + 1 == end || page_to_nid(&pages[page + 1]) != page_to_nid(&pages[page]))
            report_line("node", page_to_nid(&pages[page]), page + 1);
}

/* Step 0: the allocators start. */
static void start(void) {
    static struct page_watcher watcher = {.allocated = on_allocated, .freeing = on_freeing};
    static struct replay_target target;

    if (is_graded()) {
        graded_pages_start(option_number("viz_rules", 0, UINT32_MAX));
        report_phrase("manager", pmm_manager->name);
    }
    report_layout();
    changes_in_free_blocks();
    pmm_watch(&watcher);

    target = replay_kernel;
    replay.target = &target;
    if (pmm_current()->is_students)
        target.alloc_run = alloc_as_graded;
    if (on_slabs())
        caches_start();
    if (on_students_objects()) {
        student_replay_start(&replay, &target, is_graded());
        student_replay_check();
        blocks_report_step();
    }
    report_line("done", NOWHERE);
}

static bool run(void) {
    size_t steps_per_audit = MAX(option_number("viz_audit", STEPS_PER_AUDIT, TRACE_MAX_OPS), 1);
    start();
    for (const struct trace_op *op; (op = replay_peek(&replay)) != NULL;) {
        if (!step(op, steps_per_audit))
            break;
        if (replay.position % STEPS_PER_HEARTBEAT == 0)
            cprintf("viz: step %zu\n", replay.position);
    }

    /* Counted without the report's help, so that the picture can be checked against them. */
    cprintf("viz: finished with %zu pages free and %zu in reserve\n", nr_free_pages(),
            pmm_held_back());
    cprintf("viz: read %zu slabs and blocks; audits added %zu lines\n", changes_reads,
            lines_from_audits);
    if (on_slabs())
        kmem_print_slabinfo();
    return true;
}

REGISTER_PROGRAM(viz, .stage = BEFORE_CHECKS, .reserve = reserve, .run = run);
