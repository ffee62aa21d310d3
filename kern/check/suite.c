/* Runs suites and prints KTAP. With `check=`, each suite is nested under one plan for the boot. */
#include <fault.h>
#include <kmem_allocator.h>
#include <misuse.h>
#include <options.h>
#include <slub_debug.h>
#include <stdio.h>
#include <string.h>
#include <suite.h>

#define NAME_SIZE 32

/* The kernel's own suites need this much free RAM, which a pool or large stacks may not leave. */
#define ROOM (3584 * KIB)
#define SUITES_THAT_NEED_ROOM                                                                      \
    "failure,guards,invariants,kmem,misuse,numa,objects,pagecache,pages,paths,pool,sheaves,"       \
    "slab_slob,smp,vm"

REGISTER_OPTION(check);
TABLE_DECLARE(added_checks, struct added_check);

static struct tally tally;
static const char *indent = "";
static const char *skip_reason;
static size_t accepted_reports;
static bool boot_left_no_room; /* judged once, so that no leak can turn failures into skips */

struct tally suites_tally(void) {
    return tally;
}

void check_note(const char *format, ...) {
    char text[256];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    cprintf("%s# %s\n", indent, text);
}

void check_skip(const char *reason) {
    skip_reason = reason;
}

void check_accept_reports(void) {
    accepted_reports = misuse_count();
}

void check_is_caught(const char *cause, void (*mistake)(void *), void *argument) {
    struct fault fault;
    size_t reports = misuse_count();
    bool panicked = fault_catch(mistake, argument, &fault);
    if (!panicked && misuse_count() != reports + 1)
        panic("expected one report of '%s', but there were %zu", cause, misuse_count() - reports);
    const char *found = panicked ? fault.message : misuse_name(misuse_latest().kind);
    if (strstr(found, cause) == NULL)
        panic("expected '%s', but got '%s'", cause, found);
    accepted_reports += misuse_count() - reports;
}

static void run_body(void *argument) {
    const struct check *check = argument;
    check_accept_reports();
    if (check->driver != NULL)
        check->driver(check->run);
    else
        check->run();
    if (misuse_count() != accepted_reports)
        panic("%zu unexpected reports of misuse", misuse_count() - accepted_reports);
}

static bool is_listed(const char *wanted, const char *list) {
    char name[NAME_SIZE];
    while (option_next_item(&list, name, sizeof name))
        if (strcmp(name, wanted) == 0)
            return true;
    return false;
}

static bool run_check(const struct suite *suite, const struct check *check, size_t number) {
    struct fault fault;
    skip_reason = NULL;
    if (boot_left_no_room && is_listed(suite->name, SUITES_THAT_NEED_ROOM))
        check_skip("this boot leaves too little RAM free; raise MEM");
    const struct kmem_allocator *allocator = kmem_current();
    const char *debug_setting = slub_debug_setting();
    bool failed = skip_reason == NULL && fault_catch(run_body, (void *)check, &fault);
    /* A check may change both, and one that fails has no chance to change them back. */
    kmem_select(allocator);
    if (slub_debug_setting() != debug_setting)
        slub_debug_configure(debug_setting);

    if (failed) {
        check_accept_reports();
        char prefix[8];
        snprintf(prefix, sizeof prefix, "%s# ", indent);
        fault_print(&fault, prefix);
        cprintf("%snot ok %zu %s\n", indent, number, check->name);
        tally.failed++;
    } else if (skip_reason != NULL) {
        cprintf("%sok %zu %s # SKIP %s\n", indent, number, check->name, skip_reason);
        tally.skipped++;
    } else {
        cprintf("%sok %zu %s\n", indent, number, check->name);
        tally.passed++;
    }
    return !failed;
}

bool suite_run(const struct suite *suite) {
    bool passed = true;
    size_t count = suite->count, number = 0;
    table_for_each (added, added_checks)
        count += strcmp(added->suite, suite->name) == 0;
    cprintf("%sKTAP version 1\n%s1..%zu\n", indent, indent, count);
    for (size_t i = 0; i < suite->count; i++)
        passed &= run_check(suite, &suite->checks[i], ++number);
    table_for_each (added, added_checks)
        if (strcmp(added->suite, suite->name) == 0)
            passed &= run_check(suite, &added->check, ++number);
    return passed;
}

/* --- The boot's own run --- */

static bool is_requested(const struct suite *suite) {
    const char *list = option_text("check", "");
    /* A built-in manager's check is this suite already. */
    if (strcmp(suite->name, "slub") == 0 && !pmm_current()->is_students)
        return false;
    return is_listed("all", list) || is_listed(suite->name, list);
}

void suites_check_request(void) {
    const char *list = option_text("check", "");
    char name[NAME_SIZE];
    while (option_next_item(&list, name, sizeof name))
        if (strcmp(name, "all") != 0)
            option_choose("suite", name, suites);
}

static void end_nested(size_t number, const char *name, bool passed) {
    if (*indent != '\0')
        cprintf("%sok %zu %s\n", passed ? "" : "not ", number, name);
}

void suites_run_manager_check(void) {
    size_t requested = 0;
    table_for_each (suite, suites)
        requested += is_requested(suite);
    if (requested > 0) {
        cprintf("KTAP version 1\n1..%zu\n", requested + 1);
        indent = "  ";
    }

    size_t free_before = nr_free_pages();
    pmm_run_check();
    /* A student's check is no suite, so nothing else would notice the bugs that it survived. */
    tally.failed += pmm_current()->is_students && misuse_count() != accepted_reports;
    end_nested(1, pmm_current()->is_students ? "check" : "slub", tally.failed == 0);
    if (tally.failed == 0)
        cprintf("check_alloc_page() succeeded!\n");
    if (pmm_current()->is_students && nr_free_pages() != free_before)
        cprintf("note: the check changed the free count from %zu to %zu\n", free_before,
                nr_free_pages());
}

void suites_run_requested(void) {
    size_t number = 1;
    boot_left_no_room = nr_free_pages() + pmm_held_back() < ROOM / PGSIZE;
    table_for_each (suite, suites)
        if (is_requested(suite))
            end_nested(++number, suite->name, suite_run(suite));
    indent = "";
}
