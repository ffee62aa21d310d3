/* Calls the manager under test, against the clock. */
#include <bootmem.h>
#include <hart.h>
#include <kmem_allocator.h>
#include <options.h>
#include <student.h>
#include <subject.h>
#include <timer.h>
#include <trap.h>

#define TICK       MILLION
#define CALL_LIMIT (30 * MILLION)
/* Enough to clear each page of a request, a byte at a time. */
#define LIMIT_PER_PAGE    (4 * PGSIZE)
#define CHECK_LIMIT       (600 * MILLION)
#define HEARTBEAT_TICKS   5
#define STATES_KEPT       64
#define REPEATS_IN_A_HANG 4

struct call subject_call;

static const struct pmm_entry *entry;
static void (*heartbeat)(void);
static bool hurried;
static uint64_t longest_call;
/* The watchdog measures a call by the ticks that find it still running. */
static volatile bool is_calling;
static volatile uint64_t call_length;

uint64_t instructions_run(void) {
    return timer_now_us() * 1000;
}

/*
 * A long call may be clearing pages, so its limit is generous. But one that is found again and
 * again with every register as it was at an earlier tick is going round in circles.
 */
static bool is_circling(const struct trapframe *frame) {
    static uint64_t states[STATES_KEPT];
    static unsigned repeats;
    size_t earlier = call_length / TICK - 1;
    uint64_t state = frame->pc;
    for (size_t i = 1; i < ARRAY_LENGTH(frame->x); i++)
        state = (state ^ state >> 29 ^ frame->x[i]) * 0x9e3779b97f4a7c15;
    bool is_repeat = false;
    for (size_t i = 0; i < MIN(earlier, STATES_KEPT); i++)
        is_repeat |= states[i] == state;
    states[earlier % STATES_KEPT] = state;
    repeats = earlier == 0 ? 0 : repeats + is_repeat;
    return repeats >= REPEATS_IN_A_HANG;
}

static void watch(struct timer *timer) {
    static unsigned ticks;
    if (++ticks % HEARTBEAT_TICKS == 0)
        heartbeat();
    if (!is_calling)
        return;
    call_length += TICK;
    subject_call.is_circling = is_circling(this_hart()->interrupted);
    if (!subject_call.is_circling && call_length <= subject_call.limit)
        return;
    struct fault fault = {.is_trap = true};
    subject_call.timed_out = true;
    is_calling = false;
    backtrace_from_trap(&fault.backtrace, this_hart()->interrupted);
    fault_raise(&fault);
}

bool subject_catch(void (*body)(void *), void *argument, struct fault *fault) {
    static struct timer watchdog = {.tick = watch, .period_us = TICK / 1000};
    static unsigned depth;
    if (depth++ == 0)
        timer_start(&watchdog);
    bool faulted = fault_catch(body, argument, fault);
    is_calling = false;
    if (--depth == 0)
        timer_stop(&watchdog);
    return faulted;
}

void subject_prepare(const struct pmm_entry *chosen, void (*on_heartbeat)(void)) {
    entry = chosen;
    heartbeat = on_heartbeat;
    student_save_variables();
}

void subject_hurry(bool in_a_hurry) {
    hurried = in_a_hurry;
}

static void enter(const char *function, size_t page_count) {
    uint64_t limit = CALL_LIMIT + (page_count <= npage - nbase ? page_count * LIMIT_PER_PAGE : 0);
    if (hurried)
        limit = MIN(limit, 4 * (longest_call + TICK));
    subject_call = (struct call){.function = function, .limit = limit};
    call_length = 0;
    is_calling = true;
}

static void leave(void) {
    is_calling = false;
    longest_call = MAX(longest_call, call_length);
}

/* --- Starting --- */

/*
 * The front gets a stand-in for the manager's table. It tells the watchdog which function is
 * running, and undoes the front's masking of interrupts, which would blind the watchdog.
 */
static void watched_init(void) {
    enter("init", 0);
    entry->manager->init();
    leave();
}

static void watched_init_memmap(struct Page *base, size_t n) {
    enter("init_memmap", n);
    entry->manager->init_memmap(base, n);
    leave();
}

static struct Page *unmasked_alloc(size_t n) {
    irq_enable();
    return entry->manager->alloc_pages(n);
}

static void unmasked_free(struct Page *base, size_t n) {
    irq_enable();
    entry->manager->free_pages(base, n);
}

static size_t unmasked_count(void) {
    irq_enable();
    return entry->manager->nr_free_pages();
}

static void start_on(const struct range_set *regions) {
    static struct pmm_manager stand_in;
    static const struct pmm_entry stand_in_entry = {"student", &stand_in, NULL, true};
    student_restore_variables();
    stand_in = (struct pmm_manager){entry->manager->name, watched_init,  watched_init_memmap,
                                    unmasked_alloc,       unmasked_free, unmasked_count,
                                    entry->manager->check};
    pmm_start(&stand_in_entry, regions);
}

void subject_start(const arena_t *arena) {
    struct range_set regions = *arena;
    for (size_t i = 0; i < regions.count; i++) {
        struct range *range = &regions.ranges[i];
        /* At boot these are null, and pmm_start leaves them alone. */
        for (size_t page = range->start; page < range->end; page++)
            pages[page].page_link = (list_entry_t){NULL, NULL};
        *range = (struct range){page2pa(&pages[range->start]), page2pa(&pages[range->end])};
    }
    start_on(&regions);
}

/* --- Calling --- */

struct Page *subject_alloc(size_t n) {
    enter("alloc_pages", n);
    struct Page *base = entry->manager->alloc_pages(n);
    leave();
    return base;
}

void subject_free(struct Page *base, size_t n) {
    enter("free_pages", n);
    entry->manager->free_pages(base, n);
    leave();
}

size_t subject_count(void) {
    enter("nr_free_pages", 0);
    size_t count = entry->manager->nr_free_pages();
    leave();
    return count;
}

void subject_run_check(void) {
    start_on(bootmem_free());
    kmem_start(option_choose("object allocator", "slub", object_allocators)->allocator);
    enter("check", 0);
    subject_call.limit = CHECK_LIMIT;
    pmm_run_check();
    leave();
}
