/* Waiting for a lock that another hart holds. */
#include <assert.h>
#include <spinlock.h>
#include <timer.h>

/* An emulated holder may not be running at all, and a nap lends it our host processor. */
#define SPINS_BETWEEN_NAPS 2000

void spin_wait(struct spinlock *lock) {
    if (spin_is_held(lock))
        panic("deadlock: this hart already holds the lock at %p", (void *)lock);
    for (unsigned spins = 1;; spins++) {
        if (__atomic_load_n(&lock->holder, __ATOMIC_RELAXED) == NULL && spin_try_acquire(lock))
            return;
        if (spins % SPINS_BETWEEN_NAPS == 0)
            timer_nap();
    }
}
