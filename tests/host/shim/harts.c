/*
 * Harts, interrupts and timers on the host.
 *
 * Harts are threads for the length of a harts_run. At any other time one thread plays them all in
 * turn, so a test that visits several harts still repeats exactly.
 *
 * A hart takes its interrupts whenever it masks or unmasks them, and while it waits. Nothing here
 * orders two threads where the kernel does not order two harts: that would hide races from
 * ThreadSanitizer. Hence the relaxed atomics, and no mutex.
 */
#include <host.h>
#include <pthread.h>
#include <time.h>
#include <timer.h>

#define THREAD_STACK_SIZE (4 * MIB)
#define NAP_US            20
/* With fewer cores than harts, a thread must give way now and then for the others to interleave. */
#define POLLS_BETWEEN_NAPS 61

struct work {
    hart_function *function;
    void *argument;
};

struct hart harts[MAX_HARTS];
size_t hart_count = 1;
_Thread_local struct hart *hart_of_thread = &harts[0];

static struct processor {
    bool irq_enabled;
    unsigned polls;
    const struct work *calls[MAX_HARTS]; /* by caller; cleared once it has been run */
    unsigned callers;                    /* a bit for each of those */
} processors[MAX_HARTS];

static bool harts_are_threads;
static size_t unfinished_jobs;

static struct processor *this_processor(void) {
    return &processors[this_hart()->index];
}

void host_start_harts(size_t count) {
    hart_count = count;
    for (size_t index = 0; index < count; index++) {
        harts[index].id = harts[index].index = index;
        processors[index].irq_enabled = true;
    }
}

/* --- Timers --- */

uint64_t timer_now_us(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000000ull + now.tv_nsec / 1000;
}

void timer_start(struct timer *timer) {
    timer_stop(timer);
    timer->next = this_hart()->timers;
    timer->due_us = timer_now_us() + timer->period_us;
    this_hart()->timers = timer;
}

void timer_stop(struct timer *timer) {
    for (struct timer **link = &this_hart()->timers; *link != NULL; link = &(*link)->next) {
        if (*link == timer) {
            *link = timer->next;
            return;
        }
    }
}

static void run_due_timers(void *unused) {
    for (struct timer *due = this_hart()->timers; due != NULL; due = due->next) {
        if (timer_now_us() < due->due_us)
            continue;
        due->tick(due);
        due->due_us = timer_now_us() + due->period_us;
    }
}

/* --- Interrupts --- */

static void run_handler(hart_function *function, void *argument) {
    const struct trapframe *outer = this_hart()->interrupted;
    bool was_enabled = this_processor()->irq_enabled;
    this_processor()->irq_enabled = false;
    this_hart()->interrupted = (const void *)&outer; /* only ever compared with NULL */
    function(argument);
    this_hart()->interrupted = outer;
    this_processor()->irq_enabled = was_enabled;
}

void hart_answer_calls(void) {
    struct processor *self = this_processor();
    if (__atomic_load_n(&self->callers, __ATOMIC_RELAXED) == 0)
        return;
    unsigned callers = __atomic_exchange_n(&self->callers, 0, __ATOMIC_ACQUIRE);
    for (size_t caller = 0; caller < hart_count; caller++) {
        if (callers >> caller & 1) {
            const struct work *call = __atomic_load_n(&self->calls[caller], __ATOMIC_RELAXED);
            run_handler(call->function, call->argument);
            __atomic_store_n(&self->calls[caller], NULL, __ATOMIC_RELEASE);
        }
    }
}

static void sleep_us(uint64_t microseconds) {
    nanosleep(&(struct timespec){microseconds / 1000000, microseconds % 1000000 * 1000}, NULL);
}

static void take_interrupts(void) {
    if (harts_are_threads && ++this_processor()->polls % POLLS_BETWEEN_NAPS == 0)
        sleep_us(NAP_US);
    if (!this_processor()->irq_enabled)
        return;
    hart_answer_calls();
    if (this_hart()->timers != NULL)
        run_handler(run_due_timers, NULL);
}

unsigned long irq_save(void) {
    take_interrupts();
    bool was_enabled = this_processor()->irq_enabled;
    this_processor()->irq_enabled = false;
    return was_enabled;
}

void irq_restore(unsigned long status) {
    this_processor()->irq_enabled |= status != 0;
    take_interrupts();
}

void irq_enable(void) {
    irq_restore(true);
}

void timer_doze(uint64_t microseconds) {
    sleep_us(microseconds);
    take_interrupts();
}

void timer_nap(void) {
    timer_doze(NAP_US);
}

/* --- Passing work --- */

void hart_run(size_t index, hart_function *function, void *argument) {
    assert(!harts_are_threads && index < hart_count);
    struct hart *caller = this_hart();
    hart_of_thread = &harts[index];
    function(argument);
    hart_of_thread = caller;
}

static void run_call(void *argument) {
    const struct work *call = argument;
    run_handler(call->function, call->argument);
}

void harts_interrupt(hart_function *function, void *argument) {
    struct work call = {function, argument};
    size_t self = this_hart()->index;
    unsigned long irq = irq_save();
    function(argument);
    for (size_t index = 0; index < hart_count; index++) {
        if (index != self && !harts_are_threads) {
            hart_run(index, run_call, &call);
        } else if (index != self) {
            __atomic_store_n(&processors[index].calls[self], &call, __ATOMIC_RELAXED);
            __atomic_fetch_or(&processors[index].callers, 1u << self, __ATOMIC_RELEASE);
        }
    }
    for (size_t index = 0; index < hart_count; index++) {
        while (__atomic_load_n(&processors[index].calls[self], __ATOMIC_ACQUIRE) != NULL) {
            timer_nap();
            hart_answer_calls();
        }
    }
    irq_restore(irq);
}

static struct work job;

/* A hart that has finished stays, since the others may still interrupt it. */
static void *do_job(void *hart) {
    hart_of_thread = hart;
    job.function(job.argument);
    __atomic_fetch_sub(&unfinished_jobs, 1, __ATOMIC_RELAXED);
    while (__atomic_load_n(&unfinished_jobs, __ATOMIC_RELAXED) != 0)
        timer_doze(10 * NAP_US);
    return NULL;
}

void harts_run(hart_function *function, void *argument) {
    assert(!harts_are_threads && this_hart()->index == 0);
    pthread_t threads[MAX_HARTS];
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, THREAD_STACK_SIZE);
    job = (struct work){function, argument};
    unfinished_jobs = hart_count;
    harts_are_threads = true;

    /* A fault ends the program: a jump out of here would leave the other threads running. */
    struct catcher *catcher = this_hart()->catcher;
    this_hart()->catcher = NULL;
    for (size_t index = 1; index < hart_count; index++)
        assert(pthread_create(&threads[index], &attributes, do_job, &harts[index]) == 0);
    do_job(&harts[0]);
    for (size_t index = 1; index < hart_count; index++)
        pthread_join(threads[index], NULL);
    this_hart()->catcher = catcher;

    harts_are_threads = false;
    pthread_attr_destroy(&attributes);
}
