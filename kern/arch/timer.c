/* Periodic timers, multiplexed on the one alarm that the firmware gives each hart. */
#include <hart.h>
#include <machine.h>
#include <sbi.h>
#include <timer.h>
#include <util.h>

#define MICROSECONDS 1000000
#define NAP_US       200
#define NEVER        UINT64_MAX

/* value * to / from, split so that the product cannot overflow. */
static uint64_t rescale(uint64_t value, uint64_t from, uint64_t to) {
    return value / from * to + value % from * to / from;
}

uint64_t timer_now_us(void) {
    return rescale(csr_read(time), machine.ticks_per_second, MICROSECONDS);
}

/* Setting the alarm also clears a pending timer interrupt. */
static void set_alarm(uint64_t due_us) {
    sbi_set_timer(rescale(due_us, MICROSECONDS, machine.ticks_per_second) + 1);
    csr_set(sie, 1 << INTERRUPT_TIMER);
}

static void set_alarm_for_timers(void) {
    uint64_t earliest = NEVER;
    for (const struct timer *timer = this_hart()->timers; timer != NULL; timer = timer->next)
        earliest = MIN(earliest, timer->due_us);
    /* An alarm set for the end of time would overflow in an older QEMU, and ring at once. */
    if (earliest == NEVER)
        csr_clear(sie, 1 << INTERRUPT_TIMER);
    else
        set_alarm(earliest);
}

void timer_start(struct timer *timer) {
    unsigned long irq = irq_save();
    timer_stop(timer);
    timer->due_us = timer_now_us() + timer->period_us;
    timer->next = this_hart()->timers;
    this_hart()->timers = timer;
    set_alarm_for_timers();
    irq_restore(irq);
}

void timer_stop(struct timer *timer) {
    unsigned long irq = irq_save();
    struct timer **link = &this_hart()->timers;
    while (*link != NULL && *link != timer)
        link = &(*link)->next;
    if (*link != NULL)
        *link = timer->next;
    irq_restore(irq);
}

void timer_doze(uint64_t microseconds) {
    unsigned long irq = irq_save();
    set_alarm(timer_now_us() + microseconds);
    __asm__ volatile("wfi");
    set_alarm_for_timers();
    irq_restore(irq);
}

void timer_nap(void) {
    timer_doze(NAP_US);
}

void timer_interrupt(void) {
    for (struct timer *timer = this_hart()->timers; timer != NULL; timer = timer->next) {
        if (timer->due_us <= timer_now_us()) {
            timer->tick(timer);
            timer->due_us = timer_now_us() + timer->period_us;
        }
    }
    set_alarm_for_timers();
}
