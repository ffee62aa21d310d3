/*
 * Numbers the subject's calls from the boot on. A run repeats exactly, so the host makes two:
 *
 *   stop_at_call=0   reports each number, and so that of the call which the run ends in
 *   stop_at_call=N   passes through debugger_stop just before call N
 */
#include <debugger.h>
#include <options.h>
#include <records.h>
#include <service.h>
#include <string.h>

#define NO_DEBUGGER SIZE_MAX

REGISTER_OPTION(stop_at_call);

static size_t calls, stop_at_call;

/* GDB has a breakpoint here. */
static __attribute__((noipa)) void debugger_stop(void) {
}

void debugger_note_call(const char *function) {
    /* The count is read after every call, and a wrong one is that call's doing. */
    if (stop_at_call == NO_DEBUGGER || strcmp(function, "nr_free_pages") == 0)
        return;
    if (++calls == stop_at_call)
        debugger_stop();
    else if (stop_at_call == 0)
        say("figure call %zu", calls);
}

static void read_option(void) {
    stop_at_call = option_number("stop_at_call", NO_DEBUGGER, NO_DEBUGGER);
}

REGISTER_SERVICE(debugger, .reserve = read_option);
