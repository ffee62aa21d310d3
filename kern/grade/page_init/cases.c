/*
 * The cases for a student's page_init, which gives its pages to a manager that only records them.
 *
 * Each property is a case on the course's machine. The other machines are held to the properties
 * that passed there, so one slip is paid for once.
 */
#include <cases.h>
#include <course_machine.h>
#include <recorder.h>
#include <records.h>

#define COURSE_RAM_END 0x88000000 /* RAM above this may be left out */
#define COURSE_END     0x80206078 /* of the kernel */
#define ALIGNED_END    0x80208000
#define EVERYWHERE     ((struct range){0, UINTPTR_MAX})

/* What tools/slubcore/build/page_init.py adds to the student's file. */
extern const struct subject {
    void (*page_init)(void);
    uintptr_t *pages, *npage, *va_pa_offset;
    const struct pmm_manager **manager;
    size_t descriptor_size, flags_offset;
} slubcore_student_page_init __attribute__((weak));
static const struct subject *const volatile subject = &slubcore_student_page_init;

enum property {
    VARIABLES = 1 << 0,
    DESCRIPTORS = 1 << 1,
    RESERVED = 1 << 2,
    REGIONS = 1 << 3,
    COVERAGE = 1 << 4,
    WRITES = 1 << 5,
    GIVES_PAGES = 1 << 6, /* it calls init_memmap, and returns */
};

static struct run {
    struct course_machine machine;
    unsigned checked; /* properties */
    bool may_stop;    /* there is no page to give */
    bool must_give;   /* on the other machines, COVERAGE sees to that */
    bool has_given;
    struct range_set given;
    struct range wrong; /* for the report to mark */
} run;

static bool presets_offset; /* this steers round a va_pa_offset that is set late, or never */

/* An npage that is a count is a fault of its own, and need not hide the others. */
static size_t descriptor_count(void) {
    return MIN(*subject->npage - (*subject->npage > nbase ? nbase : 0), UINT32_MAX);
}

static struct range descriptors(void) {
    uintptr_t start = *subject->pages - COURSE_OFFSET;
    return (struct range){start, start + descriptor_count() * subject->descriptor_size};
}

static uint8_t *flags_of(size_t index) {
    return course_byte(descriptors().start + index * subject->descriptor_size +
                       subject->flags_offset);
}

static uintptr_t address_of(size_t index) {
    return (nbase + index) * PGSIZE;
}

static bool is_wrong(struct range range, struct range forbidden) {
    struct range common = {MAX(range.start, forbidden.start), MIN(range.end, forbidden.end)};
    if (common.start < common.end)
        run.wrong = common;
    return common.start < common.end;
}

/* --- The properties --- */

static void judge_offset(void) {
    expected("va_pa_offset to be PHYSICAL_MEMORY_OFFSET, %#lx", COURSE_OFFSET);
    if (*subject->va_pa_offset != COURSE_OFFSET)
        but("offset", "it is %#lx", *subject->va_pa_offset);
}

static void judge_npage(void) {
    uintptr_t end = run.machine.ram.end;
    expected("npage to be %#lx, the number of the page at which RAM ends", PPN(end));
    if (*subject->npage < PPN(MIN(end, COURSE_RAM_END)) || *subject->npage > PPN(end + PGSIZE - 1))
        but("npage", "it is %#lx", *subject->npage);
}

static bool descriptors_are_in_ram(void) {
    struct range range = descriptors(), ram = run.machine.ram;
    return ram.start <= range.start && range.start < range.end && range.end <= ram.end;
}

static void judge_descriptors(void) {
    if (*subject->npage == 0 || !descriptors_are_in_ram())
        judge_npage();
    expected("`pages` to be the kernel address of descriptors that lie in RAM, after the kernel");
    if (!descriptors_are_in_ram())
        but("descriptors", "it is %#lx", *subject->pages);
    if (run.checked & DESCRIPTORS &&
        is_wrong(descriptors(), (struct range){0, run.machine.kernel_end}))
        but("descriptors_in_kernel", "they start at %#lx, and the kernel ends at %#lx",
            run.wrong.start, run.machine.kernel_end);
}

static void judge_reserved(void) {
    size_t count = descriptor_count(), first = 0, end;
    while (first < count && *flags_of(first) & 1 << PG_reserved)
        first++;
    for (end = first; end < count && !(*flags_of(end) & 1 << PG_reserved);)
        end++;
    expected("all %zu descriptors to be reserved before init_memmap is called", count);
    if (is_wrong((struct range){address_of(first), address_of(end)}, EVERYWHERE))
        but("unreserved", "%zu of them, from pages[%zu] on, %s not", end - first, first,
            end - first == 1 ? "is" : "are");
}

static void judge_region(struct range region, const struct range_set *earlier) {
    const struct range *wrong = &run.wrong;
    expected("init_memmap to get whole pages of RAM that firmware, kernel and descriptors leave");
    if (is_wrong(region, (struct range){0, run.machine.kernel_end}))
        but("frees_kernel", "it gets the %s's, from %#lx on",
            wrong->start < KERNEL_LOAD_ADDRESS ? "firmware" : "kernel", wrong->start);
    if (is_wrong(region, descriptors()))
        but("frees_descriptors", "it gets descriptors, from %#lx on", wrong->start);
    if (is_wrong(region, (struct range){run.machine.ram.end, UINTPTR_MAX}))
        but("past_ram", "they reach %#lx, and RAM ends at %#lx", wrong->end, wrong->start);
    if (run.checked & VARIABLES &&
        is_wrong(region, (struct range){address_of(descriptor_count()), UINTPTR_MAX}))
        but("undescribed", "those from %#lx on have no descriptors", wrong->start);
    for (size_t i = 0; i < earlier->count; i++)
        if (is_wrong(region, earlier->ranges[i]))
            but("given_twice", "it gets the one at %#lx a second time", wrong->start);
    if (region.start == region.end)
        but("empty_region", "it is called with 0 pages");
}

static void judge_coverage(void) {
    struct range_set left = {0};
    uintptr_t end = MIN(MIN(run.machine.ram.end, COURSE_RAM_END), address_of(descriptor_count()));
    range_set_add(&left,
                  (struct range){ROUNDUP(run.machine.kernel_end, PGSIZE), ROUNDDOWN(end, PGSIZE)});
    range_set_remove(&left, (struct range){ROUNDDOWN(descriptors().start, PGSIZE),
                                           ROUNDUP(descriptors().end, PGSIZE)});
    for (size_t i = 0; i < run.given.count; i++)
        range_set_remove(&left, run.given.ranges[i]);
    size_t count = PPN(range_set_size(&left));
    expected("init_memmap to get every whole page that is free");
    if (count > 0 && is_wrong(left.ranges[0], EVERYWHERE))
        but("left_out", "%zu %s left out, from %#lx on", count, count == 1 ? "is" : "are",
            run.wrong.start);
}

static void judge_writes(struct range written) {
    expected("page_init to write to no RAM but the descriptors");
    if (is_wrong(written, EVERYWHERE))
        but("stray_write", "it reaches %#lx", written.start);
}

/* --- The manager that records --- */

static void recording_init(void) {
}

static void recording_init_memmap(struct Page *base, size_t n) {
    expected("page_init to stop, since the machine reports no RAM");
    if (run.machine.ram.start == run.machine.ram.end)
        but("goes_on", "it calls init_memmap");
    if (run.checked == VARIABLES)
        return;
    if (run.checked & VARIABLES)
        judge_npage();
    judge_descriptors();
    intptr_t distance = (uintptr_t)base - *subject->pages, size = subject->descriptor_size;
    size_t first = distance / size;
    expected("init_memmap to get the address of a descriptor");
    if (distance % size != 0 || nbase + first > UINT32_MAX)
        but("no_descriptor", "it gets %p, and `pages` is %#lx", base, *subject->pages);

    struct range region = {address_of(first), address_of(first + MIN(n, UINT32_MAX))};
    struct range_set earlier = run.given;
    range_set_add(&run.given, region);
    if (run.checked & RESERVED && !run.has_given)
        judge_reserved();
    run.has_given = true;
    if (run.checked & REGIONS)
        judge_region(region, &earlier);
    for (size_t i = first, end = descriptor_count(); i < end && i - first < n; i++)
        *flags_of(i) &= ~(1 << PG_reserved); /* as any manager does */
}

static size_t recording_count(void) {
    return PPN(range_set_size(&run.given));
}

const struct pmm_manager recording_manager = {.name = "recording_manager",
                                              .init = recording_init,
                                              .init_memmap = recording_init_memmap,
                                              .nr_free_pages = recording_count};

/* --- One run --- */

static void call_page_init(void *unused) {
    course_machine_start(&run.machine);
    *subject->manager = &recording_manager;
    if (presets_offset)
        *subject->va_pa_offset = COURSE_OFFSET;
    watchdog_enter("page_init", 0);
    subject->page_init();
    watchdog_leave();
}

/* A run has come to nothing. A variable that has been set wrongly says more than that does. */
static void judge_what_is_set(void) {
    if (*subject->va_pa_offset != 0)
        judge_offset();
    if (*subject->npage != 0 && !run.may_stop)
        judge_npage();
    if (*subject->npage != 0 && *subject->pages != 0)
        judge_descriptors();
}

static void judge_stop(const struct fault *fault) {
    uintptr_t address = fault->address - COURSE_OFFSET;
    if (judge.verdict.kind != NULL)
        fault_raise(fault);
    if (run.may_stop && (!fault->is_trap || subject_call.is_circling))
        return;
    /* The variables and the place of the descriptors can be judged even so. */
    if (!(run.checked & ~(VARIABLES | DESCRIPTORS)) && *subject->npage != 0 && *subject->pages != 0)
        return;
    judge_what_is_set();
    if (fault->is_trap && !subject_call.timed_out && run.machine.ram.end != 0 &&
        address - run.machine.ram.end < LARGEST_RAM)
        judge_writes((struct range){address, address + 1});
    fault_raise(fault);
}

static void run_and_judge(void *unused) {
    struct fault fault;
    if (subject_catch(call_page_init, NULL, &fault))
        judge_stop(&fault);
    if (run.may_stop) {
        /* It may have stopped before it chose a place for the descriptors. */
        uintptr_t lowest = run.checked & DESCRIPTORS ? run.machine.kernel_end : KERNEL_LOAD_ADDRESS;
        if (run.checked & WRITES)
            judge_writes(course_stray_writes((struct range){lowest, run.machine.ram.end}));
        return;
    }
    if (run.checked & VARIABLES) {
        judge_npage();
        judge_offset();
    }
    if (run.checked != VARIABLES)
        judge_descriptors();
    if (run.must_give && !run.has_given) {
        judge_what_is_set();
        expected("page_init to call init_memmap");
        but("no_region", "it returns without doing so");
    }
    if (run.checked & COVERAGE)
        judge_coverage();
    if (run.checked & WRITES)
        judge_writes(course_stray_writes(descriptors()));
}

static bool fails(struct run chosen) {
    struct finding finding;
    run = chosen;
    return trial_catch(run_and_judge, NULL, &finding);
}

static void say_range(const char *name, struct range range) {
    say("figure %s_start %lu", name, range.start);
    say("figure %s_end %lu", name, range.end);
}

/* Ends the case in this judgement's failure, with the figures from which the host draws it. */
static void report(void (*judgement)(void *)) {
    struct fault fault;
    recorder_start(NULL);
    if (!fault_catch(judgement, NULL, &fault))
        return;
    recorder_conclude(judge.verdict.kind != NULL ? judge.verdict.kind : "stop", 0);
    recorder_hand_over();
    say_range("ram", run.machine.ram);
    say_range("kernel", (struct range){KERNEL_LOAD_ADDRESS, run.machine.kernel_end});
    say_range("descriptors", descriptors_are_in_ram() ? descriptors() : (struct range){0});
    say_range("wrong", run.wrong);
    judge.arena = run.given;
    fault_raise(&fault);
}

static void require(struct run chosen) {
    if (!fails(chosen))
        return;
    run = chosen;
    report(run_and_judge);
}

/* --- The machines --- */

static struct run on(uintptr_t ram_end, uintptr_t kernel_end, unsigned checked) {
    return (struct run){{{DRAM_BASE, ram_end}, kernel_end}, .checked = checked};
}

static struct run on_the_courses(unsigned checked) {
    struct run chosen = on(COURSE_RAM_END, COURSE_END, checked);
    chosen.must_give = checked & ~(VARIABLES | DESCRIPTORS);
    return chosen;
}

/* The properties that the other machines are held to. It also decides on presets_offset. */
static unsigned survey(void) {
    static unsigned held;
    if (held != 0)
        return held;
    fails(on_the_courses(GIVES_PAGES));
    presets_offset = *subject->va_pa_offset == 0;
    presets_offset = presets_offset && !fails(on_the_courses(GIVES_PAGES));
    for (unsigned property = VARIABLES; property < GIVES_PAGES; property <<= 1)
        held |= fails(on_the_courses(property)) ? 0 : property;
    return held |= GIVES_PAGES;
}

static void require_property(unsigned property) {
    survey();
    require(on_the_courses(property));
}

static void run_without_preset(void *unused) {
    struct fault fault;
    presets_offset = false;
    run = on_the_courses(0);
    subject_catch(call_page_init, NULL, &fault);
    presets_offset = true;
    judge_offset();
}

static void require_variables(void) {
    survey();
    if (presets_offset)
        report(run_without_preset);
    require_property(VARIABLES);
}

static void require_machine(struct run chosen, bool may_stop) {
    require_property(GIVES_PAGES);
    chosen.checked = survey();
    chosen.may_stop = may_stop;
    require(chosen);
}

static void require_ram(uintptr_t ram_end, uintptr_t kernel_end) {
    require_machine(on(ram_end, kernel_end, 0), false);
}

/* Just enough RAM for the kernel, the descriptors and so many bytes. */
static struct run with_room_for(size_t bytes) {
    uintptr_t end = ALIGNED_END;
    while (ALIGNED_END + PPN(end + bytes + PGSIZE - 1 - DRAM_BASE) * subject->descriptor_size > end)
        end += PGSIZE;
    return on(end + bytes, ALIGNED_END - 8, 0);
}

static void require_one_free_page(void) {
    require_machine(with_room_for(PGSIZE), !(survey() & COVERAGE));
}

static void require_no_free_page(void) {
    require_machine(with_room_for(0), true);
    require_machine(with_room_for(PGSIZE / 2), true);
}

static void require_invalid_ram(void) {
    struct run chosen = {.machine.kernel_end = COURSE_END, .checked = survey(), .may_stop = true};
    if (!(chosen.checked & (VARIABLES | DESCRIPTORS)))
        require_property(GIVES_PAGES); /* Doing nothing on every machine is no way to stop. */
    require(chosen);
    chosen.machine.ram = (struct range){DRAM_BASE, DRAM_BASE};
    require(chosen);
}

#define PAGE_INIT_CASES (TRACE_PAGE + 1) /* a layer that has no traces */
#define REGISTER_PAGE_INIT_CASE(name, body)                                                        \
    static void case_##name(void) {                                                                \
        body;                                                                                      \
    }                                                                                              \
    CASE_ENTRY(name, #name, case_##name, PAGE_INIT_CASES, NULL)

REGISTER_PAGE_INIT_CASE(variables, require_variables());
REGISTER_PAGE_INIT_CASE(descriptors, require_property(DESCRIPTORS));
REGISTER_PAGE_INIT_CASE(reserved, require_property(RESERVED));
REGISTER_PAGE_INIT_CASE(safe_regions, require_property(REGIONS));
REGISTER_PAGE_INIT_CASE(all_pages, require_property(COVERAGE));
REGISTER_PAGE_INIT_CASE(no_stray_writes, require_property(WRITES));
REGISTER_PAGE_INIT_CASE(smaller_ram, require_ram(DRAM_BASE + 64 * MIB, COURSE_END));
REGISTER_PAGE_INIT_CASE(larger_ram, require_ram(DRAM_BASE + LARGEST_RAM, COURSE_END));
REGISTER_PAGE_INIT_CASE(partial_page, require_ram(DRAM_BASE + 90 * MIB + 1000, COURSE_END));
REGISTER_PAGE_INIT_CASE(end_aligned, require_ram(COURSE_RAM_END, ALIGNED_END));
REGISTER_PAGE_INIT_CASE(end_just_before, require_ram(COURSE_RAM_END, ALIGNED_END - 8));
REGISTER_PAGE_INIT_CASE(end_just_after, require_ram(COURSE_RAM_END, ALIGNED_END + 8));
REGISTER_PAGE_INIT_CASE(one_free_page, require_one_free_page());
REGISTER_PAGE_INIT_CASE(no_free_page, require_no_free_page());
REGISTER_PAGE_INIT_CASE(invalid_ram, require_invalid_ram());

static void reserve_nothing(void) {
}

REGISTER_LAYER(page_init, PAGE_INIT_CASES, .prepare = watchdog_prepare, .reserve = reserve_nothing);
