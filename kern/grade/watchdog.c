/* Times each call of the subject, from the timer's interrupt. */
#include <debugger.h>
#include <hart.h>
#include <page.h>
#include <timer.h>
#include <trap.h>
#include <watchdog.h>

#define TICK       MILLION
#define CALL_LIMIT (30 * MILLION)
/* Enough to clear each page of a request, a byte at a time. */
#define LIMIT_PER_PAGE    (4 * PGSIZE)
#define HEARTBEAT_TICKS   5
#define STATES_KEPT       64
#define REPEATS_IN_A_HANG 4

struct call subject_call;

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

void watchdog_prepare(void (*on_heartbeat)(void)) {
    heartbeat = on_heartbeat;
}

void subject_hurry(bool in_a_hurry) {
    hurried = in_a_hurry;
}

void watchdog_enter(const char *function, size_t page_count) {
    debugger_note_call(function);
    uint64_t limit = CALL_LIMIT + (page_count <= npage - nbase ? page_count * LIMIT_PER_PAGE : 0);
    if (hurried)
        limit = MIN(limit, 4 * (longest_call + TICK));
    subject_call = (struct call){.function = function, .limit = limit};
    call_length = 0;
    is_calling = true;
}

void watchdog_leave(void) {
    is_calling = false;
    longest_call = MAX(longest_call, call_length);
}
