/* The directed and the random scenarios for objects. */
#include <bits.h>
#include <object_rounds.h>
#include <page.h>
#include <random.h>
#include <student_objects.h>
#include <util.h>

#define MOST_OBJECTS 6000 /* in one call of take_slabs */
#define MOST_LIVE    500

const size_t usual_sizes[] = {4096, 3072, 2048, 1536, 1024, 768, 512, 384, 256, 192,
                              128,  96,   64,   48,   32,   24,  16,  8,   0};

/* Only growth shows where a slab ends, since the allocator's structures are its own. */
size_t take_slabs(size_t size, size_t slabs) {
    size_t count = 0;
    for (size_t started = 0; started < slabs && count < MOST_OBJECTS; count++) {
        size_t pages_before = judge.count;
        if (!is_held(take(size)))
            break;
        started += judge.count > pages_before;
    }
    return count;
}

/* The first six orders free whole slabs, and the others go across them. */
static void give_in_order(block_id first, size_t count, size_t order) {
    static const uint8_t thirds[][3] = {{0, 1, 2}, {2, 1, 0}, {1, 0, 2},
                                        {1, 2, 0}, {0, 2, 1}, {2, 0, 1}};
    size_t third = count / 3, strides[] = {2, 3, MAX(third, 1), 7};
    if (order < ARRAY_LENGTH(thirds)) {
        for (size_t part = 0; part < 3; part++)
            for (size_t i = 0; i < third; i++)
                give(first + thirds[order][part] * third + (order % 2 ? third - 1 - i : i));
    } else {
        size_t stride = strides[order - ARRAY_LENGTH(thirds)];
        for (size_t start = 0; start < stride; start++)
            for (size_t i = start; i < count; i += stride)
                give(first + (order % 2 ? count - 1 - i : i));
    }
}

void play_slabs(size_t size, size_t order) {
    trial_restart();
    size_t count = take_slabs(size, 4);
    give_in_order(0, count, order);
    for (size_t i = 0; i < count * 2 / 3; i++)
        take(size);
    give_all(order % 2);
}

void sweep_object_sizes(size_t least, size_t most, size_t step) {
    for (size_t size = least; size <= MIN(most, objects.largest); size += step) {
        take(size);
        take(size);
        give_all(size % 2);
        trial_next_round();
    }
}

void play_reuse(size_t size) {
    trial_restart();
    size_t count = take_slabs(size, 5);
    for (block_id first = 0, stride = 2, turn = 0; turn < 3; turn++, stride = 1) {
        block_id again = trial_sequence.length + count / 2;
        for (size_t i = 0; i < count / 2; i++)
            give(first + i * stride);
        for (size_t i = 0; i < count / 2; i++)
            take(size);
        first = again;
    }
}

static void take_more_than_it_may_keep(size_t size) {
    trial_restart();
    while (judge.count <= object_pages_it_may_keep() + 2 * objects.slab_pages &&
           trial_sequence.length < TRIAL_CAPACITY / 5 && is_held(take(size))) {
    }
}

void play_release(size_t size, bool newest_first) {
    take_more_than_it_may_keep(size);
    give_all(newest_first);
}

void play_release_after_reuse(size_t size) {
    take_more_than_it_may_keep(size);
    size_t count = trial_sequence.length;
    for (block_id block = 0; block < count; block += 2)
        give(block);
    for (block_id block = 0; block < count; block += 2)
        take(size);
    give_all(false);
}

void open_small_ram(unsigned rules) {
    object_open(AMPLE, 0);
    size_t more = student_objects->own_free_pages != NULL ? 256 : 64;
    object_open(MIN(objects.pages_at_start + more, AMPLE), rules);
}

void take_until_refused(size_t size) {
    while (trial_sequence.length < TRIAL_CAPACITY / 3 && is_held(take(size))) {
    }
    take(size);
}

void play_recycling(void) {
    static const size_t sizes[] = {1024, 5 * PGSIZE, 512, PGSIZE - 100, 1024};
    for (size_t i = 0; i < ARRAY_LENGTH(sizes); i++) {
        take_until_refused(MIN(sizes[i], objects.largest));
        give_all(i % 2);
        trial_round_start = trial_sequence.length;
    }
    trial_round_start = 0;
}

void play_many_slabs(uint64_t instructions) {
    uint64_t deadline = instructions_run() + instructions;
    trial_restart();
    for (size_t turn = 0; turn < 100 && instructions_run() < deadline &&
                          trial_sequence.length < TRIAL_CAPACITY - 2 * MOST_OBJECTS;
         turn++) {
        block_id first = trial_sequence.length;
        size_t count = take_slabs(MIN(objects.largest, 1024), 24);
        for (size_t i = 0; i < count; i++)
            give(first + i);
    }
}

/* Spells of mostly allocating alternate with spells of mostly freeing. */
void play_random_objects(uint64_t seed, size_t length, size_t most) {
    block_id live[MOST_LIVE];
    size_t count = 0;
    most = MAX(MIN(most, objects.largest), 1);
    trial_restart();
    for (size_t i = 0; i < length; i++) {
        unsigned percent_taken = i * 4 / length % 2 == 0 ? 75 : 30;
        if (count == 0 || (count < MOST_LIVE && random_below(&seed, 100) < percent_taken)) {
            size_t scale = most >> random_below(&seed, MIN(highest_bit(most) + 1, 8));
            live[count] = take(1 + random_below(&seed, scale));
            count += is_held(live[count]);
        } else {
            size_t victim = random_below(&seed, count);
            give(live[victim]);
            live[victim] = live[--count];
        }
    }
    give_all(length % 2);
}
