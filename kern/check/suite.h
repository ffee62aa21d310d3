/*
 * Self-tests. A suite is a list of checks, and prints its results as KTAP. A check is a function
 * that uses assert: a panic, a trap or an unexpected slub_debug report fails that check alone.
 */
#ifndef SLUBCORE_SUITE_H
#define SLUBCORE_SUITE_H

#include <assert.h>
#include <table.h>
#include <util.h>

struct check {
    const char *name;
    void (*run)(void);
    void (*driver)(void (*run)(void)); /* if not NULL, it is given `run` to call as it sees fit */
};

#define CHECK_WITH(driver, function)                                                               \
    { #function, function, driver }
#define CHECK(function) CHECK_WITH(NULL, function)

struct suite {
    const char *name; /* for `check=` */
    const struct check *checks;
    size_t count;
};

#define REGISTER_SUITE(name, checks)                                                               \
    TABLE_ENTRY(suites, struct suite, name) = {#name, checks, ARRAY_LENGTH(checks)}
TABLE_DECLARE(suites, struct suite);

/* Adds a check to the end of a suite that another file registers. */
struct added_check {
    const char *suite;
    struct check check;
};

#define REGISTER_CHECK_WITH(suite, driver, function)                                               \
    TABLE_ENTRY(added_checks, struct added_check, function)                                        \
    __attribute__((no_reorder)) = {#suite, CHECK_WITH(driver, function)}
#define REGISTER_CHECK(suite, function) REGISTER_CHECK_WITH(suite, NULL, function)

/* Returns whether no check failed. */
bool suite_run(const struct suite *suite);

/* For a running check: prints a diagnostic line; marks the check as skipped, before it returns. */
void check_note(const char *format, ...) __attribute__((format(printf, 1, 2)));
void check_skip(const char *reason);

/*
 * Asserts that mistake(argument) is caught for this cause: by a panic whose message contains it,
 * or by exactly one slub_debug report whose kind does.
 */
void check_is_caught(const char *cause, void (*mistake)(void *argument), void *argument);

/* Accepts the slub_debug reports made so far, which the running check provoked on purpose. */
void check_accept_reports(void);

/* --- For the boot --- */

struct tally {
    size_t passed, failed, skipped;
};

void suites_check_request(void); /* refuses to boot if `check=` names no suite */
void suites_run_manager_check(void);
void suites_run_requested(void);
struct tally suites_tally(void);

#endif
