/* Replays a trace on a table of functions. Nothing here touches the machine or an allocator. */
#include "replay.h"

static bool on_pages(const struct replay *replay) {
    return replay->trace->layer == TRACE_PAGE;
}

static bool allocate(const struct replay *replay, struct replay_slot *slot, size_t size) {
    const struct replay_target *target = replay->target;
    void *block = on_pages(replay) ? (void *)target->alloc_run(size) : target->alloc(size);

    *slot = (struct replay_slot){block, block != NULL ? size : 0};
    return block != NULL || size == 0;
}

static void release(const struct replay *replay, struct replay_slot *slot) {
    if (slot->block == NULL)
        return;
    if (on_pages(replay))
        replay->target->free_run(slot->block, slot->size);
    else
        replay->target->free(slot->block);
    *slot = (struct replay_slot){NULL, 0};
}

static bool resize(const struct replay *replay, struct replay_slot *slot, size_t size) {
    if (slot->block == NULL)
        return allocate(replay, slot, size);

    struct replay_slot resized = {NULL, size};
    if (size == 0) {
        release(replay, slot);
    } else if (!on_pages(replay)) {
        resized.block = replay->target->resize(slot->block, size);
        if (resized.block == NULL)
            return false;
    } else if (size == slot->size) {
        return true;
    } else {
        if (!allocate(replay, &resized, size))
            return false;
        release(replay, slot);
    }
    *slot = resized;
    return true;
}

void replay_start(struct replay *replay, const struct trace *trace,
                  const struct replay_target *target, struct replay_slot *slots) {
    *replay = (struct replay){trace, target, slots, 0};
    for (size_t id = 0; id < trace->id_count; id++)
        slots[id] = (struct replay_slot){NULL, 0};
}

bool replay_step(struct replay *replay) {
    const struct trace_op *op = &replay->trace->ops[replay->position++];
    struct replay_slot *slot = &replay->slots[op->id];

    switch (op->kind) {
    case TRACE_ALLOC:
        return allocate(replay, slot, op->size);
    case TRACE_RESIZE:
        return resize(replay, slot, op->size);
    default:
        release(replay, slot);
        return true;
    }
}

void replay_release(struct replay *replay) {
    for (size_t id = 0; id < replay->trace->id_count; id++)
        release(replay, &replay->slots[id]);
}
