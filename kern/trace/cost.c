/*
 * Each operation runs twice through the same replayer: on the real allocator and on one that only
 * returns. The difference is the allocator's own cost, with nothing of the replayer's in it.
 */
#include "cost.h"

/*
 * The stand-ins are in assembly so that no compiler option changes what is subtracted: a return,
 * and for an allocation one instruction that makes a result other than NULL. The calibrating
 * versions start 100 nops earlier and fall into them.
 */
__asm__(".pushsection .text\n"
        ".macro entry names:vararg\n"
        "  .irp name, \\names\n"
        "    .globl \\name\n"
        "    \\name:\n"
        "  .endr\n"
        ".endm\n"
        ".balign 4\n"
        "entry nops_alloc, nops_resize, nops_alloc_run\n"
        "  .rept 100; nop; .endr\n"
        "entry idle_alloc, idle_resize, idle_alloc_run\n"
        "  li a0, 1\n"
        "  ret\n"
        "entry nops_free, nops_free_run\n"
        "  .rept 100; nop; .endr\n"
        "entry idle_free, idle_free_run\n"
        "  ret\n"
        ".purgem entry\n"
        ".popsection");

void *idle_alloc(size_t bytes), *nops_alloc(size_t bytes);
void idle_free(void *object), nops_free(void *object);
void *idle_resize(void *object, size_t bytes), *nops_resize(void *object, size_t bytes);
struct Page *idle_alloc_run(size_t pages), *nops_alloc_run(size_t pages);
void idle_free_run(struct Page *base, size_t pages), nops_free_run(struct Page *base, size_t pages);

const struct replay_target cost_idle = {
    idle_alloc, idle_free, idle_resize, idle_alloc_run, idle_free_run,
};

const struct replay_target cost_hundred_nops = {
    nops_alloc, nops_free, nops_resize, nops_alloc_run, nops_free_run,
};

static uint64_t instructions_retired(void) {
    uint64_t count;
    __asm__ volatile("rdinstret %0" : "=r"(count) : : "memory");
    return count;
}

/* Never inlined, so that both replays are timed by the very same instructions. */
__attribute__((__noinline__)) static uint64_t timed_step(struct replay *replay, bool *served) {
    uint64_t start = instructions_retired();
    *served = replay_step(replay);
    return instructions_retired() - start;
}

void cost_start(struct cost *cost, const struct trace *trace, const struct replay_target *target,
                struct replay_slot *slots) {
    replay_start(&cost->replay, trace, target, slots);
    cost->total = cost->worst = 0;
}

/* What the next step costs on the idle allocator. The replay is left as it was. */
static uint64_t overhead_of_step(const struct replay *replay) {
    struct replay_slot *slot = &replay->slots[replay_peek(replay)->id];
    struct replay_slot saved = *slot;
    struct replay rehearsal = *replay;
    bool served;

    rehearsal.target = &cost_idle;
    uint64_t overhead = timed_step(&rehearsal, &served);
    *slot = saved;
    return overhead;
}

bool cost_step(struct cost *cost) {
    bool served;
    uint64_t overhead = overhead_of_step(&cost->replay);
    cost->excused = 0;
    uint64_t elapsed = timed_step(&cost->replay, &served);
    overhead += cost->excused;
    uint64_t spent = elapsed > overhead ? elapsed - overhead : 0;

    cost->total += spent;
    if (spent > cost->worst)
        cost->worst = spent;
    return served;
}
