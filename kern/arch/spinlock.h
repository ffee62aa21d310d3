/*
 * Spinlocks. A hart masks its interrupts while it holds one, or a handler that wanted the same lock
 * would spin for ever. A zeroed lock is free.
 */
#ifndef SLUBCORE_SPINLOCK_H
#define SLUBCORE_SPINLOCK_H

#include <hart.h>
#include <util.h>

struct spinlock {
    struct hart *holder;
};

static FAST_PATH bool spin_try_acquire(struct spinlock *lock) {
    struct hart *nobody = NULL;
    if (unlikely(!__atomic_compare_exchange_n(&lock->holder, &nobody, this_hart(), false,
                                              __ATOMIC_ACQUIRE, __ATOMIC_RELAXED)))
        return false;
    this_hart()->lock_acquisitions++;
    return true;
}

/* Returns with the lock held. Panics if this hart holds it already. */
void spin_wait(struct spinlock *lock);

/* For a caller whose interrupts are masked already. */
static FAST_PATH void spin_acquire(struct spinlock *lock) {
    if (!spin_try_acquire(lock))
        spin_wait(lock);
}

static FAST_PATH void spin_release(struct spinlock *lock) {
    __atomic_store_n(&lock->holder, NULL, __ATOMIC_RELEASE);
}

/* Masks interrupts and takes the lock. Pass the result to spin_unlock. */
static FAST_PATH unsigned long spin_lock(struct spinlock *lock) {
    unsigned long irq = irq_save();
    spin_acquire(lock);
    return irq;
}

static FAST_PATH void spin_unlock(struct spinlock *lock, unsigned long irq) {
    spin_release(lock);
    irq_restore(irq);
}

/* Whether this hart holds the lock. Only this hart can change the answer. */
static inline bool spin_is_held(const struct spinlock *lock) {
    return __atomic_load_n(&lock->holder, __ATOMIC_RELAXED) == this_hart();
}

#endif
