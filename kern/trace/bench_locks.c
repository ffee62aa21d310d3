/*
 * Counts the lock acquisitions of an object allocator that every hart uses, the page layer's
 * included. In run=bench_private each hart replays the initrd's trace for itself. In
 * run=bench_remote each allocates a batch of objects, which the next hart frees.
 */
#include <bootmem.h>
#include <hart.h>
#include <kmalloc.h>
#include <replay_kernel.h>
#include <service.h>
#include <stdio.h>

#define REMOTE_ROUNDS 20
#define REMOTE_BATCH  250
#define REMOTE_SIZE   64

/* Each hart writes only its own, and the boot hart reads them between jobs. */
struct worker {
    struct replay replay;
    void **batch;
    uint64_t operations;
    bool was_refused;
};

static struct worker workers[MAX_HARTS];

static uint64_t lock_acquisitions(void) {
    uint64_t total = 0;
    for (size_t index = 0; index < hart_count; index++)
        total += harts[index].lock_acquisitions;
    return total;
}

static bool count_locks(void (*work)(void)) {
    uint64_t before = lock_acquisitions(), operations = 0;

    work();
    for (size_t index = 0; index < hart_count; index++) {
        if (workers[index].was_refused) {
            cprintf("bench: refused\n");
            return false;
        }
        operations += workers[index].operations;
    }
    cprintf("bench: done harts=%zu ops=%lu locks=%lu\n", hart_count, operations,
            lock_acquisitions() - before);
    return true;
}

/* --- Private work --- */

static void reserve_replays(void) {
    for (size_t index = 0; index < hart_count; index++)
        replay_start_initrd(&workers[index].replay);
}

static void replay_own(void *unused) {
    struct worker *worker = &workers[this_hart()->index];
    for (; replay_peek(&worker->replay) != NULL; worker->operations++)
        worker->was_refused |= !replay_step(&worker->replay);
}

static void work_privately(void) {
    harts_run(replay_own, NULL);
}

static bool count_private(void) {
    return count_locks(work_privately);
}

/* --- Frees from another hart --- */

static void reserve_batches(void) {
    for (size_t index = 0; index < hart_count; index++)
        workers[index].batch = boot_alloc(REMOTE_BATCH * sizeof(void *), "a batch of objects");
}

static void allocate_batch(void *unused) {
    struct worker *worker = &workers[this_hart()->index];
    for (size_t i = 0; i < REMOTE_BATCH; i++, worker->operations++) {
        worker->batch[i] = kmalloc(REMOTE_SIZE);
        worker->was_refused |= worker->batch[i] == NULL;
    }
}

static void free_neighbours_batch(void *unused) {
    size_t self = this_hart()->index;
    void *const *batch = workers[(self + 1) % hart_count].batch;
    for (size_t i = 0; i < REMOTE_BATCH; i++, workers[self].operations++)
        kfree(batch[i]);
}

static void work_across_harts(void) {
    for (size_t round = 0; round < REMOTE_ROUNDS; round++) {
        harts_run(allocate_batch, NULL);
        harts_run(free_neighbours_batch, NULL);
    }
}

static bool count_remote(void) {
    return count_locks(work_across_harts);
}

REGISTER_PROGRAM(bench_private, BEFORE_CHECKS, reserve_replays, count_private);
REGISTER_PROGRAM(bench_remote, BEFORE_CHECKS, reserve_batches, count_remote);
