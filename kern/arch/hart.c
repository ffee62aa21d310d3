/* Starting harts, and passing work between them. */
#include <assert.h>
#include <hart.h>
#include <layout.h>
#include <sbi.h>
#include <timer.h>

static_assert(offsetof(struct hart, fault_stack_top) == 0 && offsetof(struct hart, stack_top) == 8);
static_assert(offsetof(struct hart, id) == 32);

struct mailbox {
    hart_function *job; /* cleared by this hart when it has finished */
    void *job_argument;
    hart_function *call; /* what this hart asks of the others */
    void *call_argument;
    unsigned long unanswered; /* how many have yet to run `call` */
    unsigned long callers;    /* a bit for each hart whose call this one has yet to run */
};

struct hart harts[MAX_HARTS];
size_t hart_count = 1;
static struct mailbox mailboxes[MAX_HARTS];

/* The first hart clears the BSS, while others may be using these already. */
#define OUTSIDE_BSS __attribute__((section(".data")))

/* Harts start one at a time. entry.S gives this structure to the one whose id it holds. */
struct hart *starting_hart OUTSIDE_BSS;
uint32_t harts_arrived OUTSIDE_BSS;

static void wake(size_t index) {
    sbi_send_interrupt(harts[index].id);
}

/* Sleeps until the slot is full, or empty. Checking with interrupts masked loses no wake-up. */
static void wait_for_job(hart_function *const *slot, bool present) {
    for (bool done = false; !done;) {
        unsigned long irq = irq_save();
        done = (__atomic_load_n(slot, __ATOMIC_ACQUIRE) != NULL) == present;
        if (!done)
            __asm__ volatile("wfi");
        irq_restore(irq);
    }
}

/* entry.S sends every hart but the first here. */
void hart_main(void) {
    struct mailbox *mailbox = &mailboxes[this_hart()->index];
    __atomic_fetch_add(&hart_count, 1, __ATOMIC_RELEASE);
    wake(0);
    irq_enable();
    for (;;) {
        wait_for_job(&mailbox->job, true);
        mailbox->job(mailbox->job_argument);
        __atomic_store_n(&mailbox->job, NULL, __ATOMIC_RELEASE);
        wake(0);
    }
}

void harts_start(const unsigned long *ids, size_t count) {
    for (size_t i = 0; i < count && hart_count < MAX_HARTS; i++) {
        if (ids[i] == this_hart()->id)
            continue;
        size_t index = hart_count;
        harts[index].index = index;
        harts[index].id = ids[i];
        __atomic_store_n(&starting_hart, &harts[index], __ATOMIC_SEQ_CST);
        if (!sbi_start_hart(ids[i], KERNEL_LOAD_ADDRESS)) {
            warn("the firmware would not start hart %lu", ids[i]);
            continue;
        }
        uint64_t deadline = timer_now_us() + HART_START_TIMEOUT_US;
        while (__atomic_load_n(&hart_count, __ATOMIC_ACQUIRE) == index) {
            if (timer_now_us() > deadline)
                panic("hart %lu did not start", ids[i]);
            timer_nap();
        }
    }
}

static void post_job(size_t index, hart_function *function, void *argument) {
    assert(this_hart()->index == 0 && index < hart_count);
    mailboxes[index].job_argument = argument;
    __atomic_store_n(&mailboxes[index].job, function, __ATOMIC_RELEASE);
    wake(index);
}

void hart_run(size_t index, hart_function *function, void *argument) {
    if (index == this_hart()->index) {
        function(argument);
        return;
    }
    post_job(index, function, argument);
    wait_for_job(&mailboxes[index].job, false);
}

void harts_run(hart_function *function, void *argument) {
    for (size_t index = 1; index < hart_count; index++)
        post_job(index, function, argument);
    function(argument);
    for (size_t index = 1; index < hart_count; index++)
        wait_for_job(&mailboxes[index].job, false);
}

void hart_answer_calls(void) {
    csr_clear(sip, 1 << INTERRUPT_SOFTWARE);
    unsigned long callers =
        __atomic_exchange_n(&mailboxes[this_hart()->index].callers, 0, __ATOMIC_SEQ_CST);
    for (size_t index = 0; callers != 0; index++, callers >>= 1) {
        if (!(callers & 1))
            continue;
        struct mailbox *caller = &mailboxes[index];
        caller->call(caller->call_argument);
        if (__atomic_sub_fetch(&caller->unanswered, 1, __ATOMIC_RELEASE) == 0)
            wake(index);
    }
}

/* A caller repeats this until it is answered, so an interrupt that gets lost only delays it. */
static void wake_those_called_by(size_t caller) {
    for (size_t index = 0; index < hart_count; index++)
        if (__atomic_load_n(&mailboxes[index].callers, __ATOMIC_RELAXED) >> caller & 1)
            wake(index);
}

void harts_interrupt(hart_function *function, void *argument) {
    unsigned long irq = irq_save();
    size_t self = this_hart()->index;
    struct mailbox *mailbox = &mailboxes[self];
    function(argument);

    mailbox->call = function;
    mailbox->call_argument = argument;
    mailbox->unanswered = hart_count - 1;
    for (size_t index = 0; index < hart_count; index++)
        if (index != self)
            __atomic_fetch_or(&mailboxes[index].callers, 1ul << self, __ATOMIC_SEQ_CST);
    /* Two harts may be waiting here for each other, so each answers while it waits. */
    while (__atomic_load_n(&mailbox->unanswered, __ATOMIC_ACQUIRE) != 0) {
        wake_those_called_by(self);
        timer_nap();
        hart_answer_calls();
    }
    irq_restore(irq);
}
