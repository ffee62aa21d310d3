/* Crashes on request (ARGS=crash=KIND), to show what each kind of report looks like. */
#include <assert.h>
#include <options.h>
#include <power.h>
#include <service.h>
#include <string.h>
#include <util.h>

REGISTER_OPTION(crash);

/* Volatile, so that the compiler cannot see the bugs coming. */
static int *volatile nowhere;
static volatile int two = 2;

static SLOW_PATH int read_null(void) {
    return *nowhere;
}

static SLOW_PATH int recurse(void) {
    volatile int frame[64] = {two};
    return two != 0 ? recurse() + frame[0] : 0;
}

static void crash_on_request(void) {
    const char *kind = option_text("crash", NULL);
    if (kind == NULL)
        return;
    if (strcmp(kind, "panic") == 0)
        panic("the command line asked for a panic");
    if (strcmp(kind, "assert") == 0)
        assert(two + two == 5);
    if (strcmp(kind, "null") == 0)
        two = read_null();
    if (strcmp(kind, "stack") == 0)
        two = recurse();
    if (strcmp(kind, "illegal") == 0)
        __asm__ volatile("unimp");
    if (strcmp(kind, "breakpoint") == 0)
        __asm__ volatile("ebreak");
    refuse("unknown crash=%s; the choices are: panic assert null stack illegal breakpoint", kind);
}

REGISTER_SERVICE(crash, .start = crash_on_request);
