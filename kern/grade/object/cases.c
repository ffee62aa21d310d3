/*
 * The cases for an object allocator, each after its scenarios. A scenario keeps to small sizes, to
 * its own rule and to as few slabs as it can, so that one slip does not fail them all.
 */
#include <cases.h>
#include <object_rounds.h>
#include <page.h>
#include <string.h>

#define SMALL  128 /* bytes, which every allocator serves */
#define MEDIUM 512
#define ANY    LARGEST_TRIED
/* Instructions for one case in full. Only an allocator that scans its slabs needs them all. */
#define THOROUGH (120 * MILLION)

/* --- basics --- */

static void allocating(void) {
    object_open(AMPLE, 0);
    for_each_usual_size (size, SMALL) {
        take(size);
        take(size);
    }
}
REGISTER_OBJECT_SCENARIO(basics, allocating);

static void freeing(void) {
    allocating();
    give_all(false);
    for_each_usual_size (size, SMALL)
        take(size);
}
REGISTER_OBJECT_SCENARIO(basics, freeing);

static void take_nothing(void) {
    trial_restart();
    give(take(0));
}

/* The course's own functions assert that a size is not 0, so a file may too. */
static void open_and_take_nothing(unsigned rules) {
    object_open(AMPLE, rules);
    if (strcmp(trial_probe(take_nothing), "panic") == 0)
        trial_restart();
    else
        take_nothing();
}

static void basics(void) {
    open_and_take_nothing(0);
    for (size_t size = 1; size <= SMALL; size += 1 + size / 8) {
        block_id first = take(size);
        take(size);
        give(first);
        take(size);
        take(SMALL + 1 - size);
        give_all(size % 2);
    }
}
REGISTER_OBJECT_CASE(basics, basics);

/* --- alignment --- */

static void align_sizes(size_t most) {
    object_open(AMPLE, OBJECT_ALIGNMENT);
    for (size_t size = 1; size <= MIN(most, objects.largest); size += 1 + size / 16) {
        take(size);
        take(size);
        trial_restart();
    }
}

static void aligning_small_objects(void) {
    align_sizes(SMALL);
}
REGISTER_OBJECT_SCENARIO(alignment, aligning_small_objects);

static void alignment(void) {
    align_sizes(3 * PGSIZE);
    for_each_usual_size (size, ANY)
        play_slabs(size, 0);
}
REGISTER_OBJECT_CASE(alignment, alignment);

/* --- contents --- */

static void writing_to_a_few_objects(void) {
    object_open(AMPLE, OBJECT_CONTENTS);
    for_each_usual_size (size, SMALL) {
        block_id first = take(size);
        take(size);
        take(size);
        give(first);
        take(size);
    }
    give_all(true);
}
REGISTER_OBJECT_SCENARIO(contents, writing_to_a_few_objects);

static void pages_that_hold_old_data(void) {
    object_open(AMPLE, OBJECT_DIRTY_PAGES);
    for_each_usual_size (size, SMALL) {
        block_id first = take(size);
        take(size);
        give(first);
    }
}
REGISTER_OBJECT_SCENARIO(contents, pages_that_hold_old_data);

static void contents(void) {
    object_open(AMPLE, OBJECT_CONTENTS | OBJECT_DIRTY_PAGES);
    for_each_usual_size (size, ANY)
        play_slabs(size, 6);
    play_random_objects(1, 1500, 3 * PGSIZE);
}
REGISTER_OBJECT_CASE(contents, contents);

/* --- sizes --- */

static void the_required_sizes(void) {
    object_open(AMPLE, OBJECT_DEMAND);
    take(objects.demanded);
    sweep_object_sizes(1, SMALL, 1);
}
REGISTER_OBJECT_SCENARIO(sizes, the_required_sizes);

static void sizes_up_to_a_page(void) {
    object_open(AMPLE, 0);
    for_each_usual_size (size, PGSIZE / 2) {
        for (size_t near = size - 1; near <= MIN(size + 1, objects.largest); near++) {
            take(near);
            take(near);
        }
    }
}
REGISTER_OBJECT_SCENARIO(sizes, sizes_up_to_a_page);

static void sizes(void) {
    object_open(AMPLE, OBJECT_CONTENTS | OBJECT_DEMAND);
    take(objects.demanded);
    give_all(false);
    sweep_object_sizes(1, PGSIZE + 128, 1);
    sweep_object_sizes(PGSIZE + 128, 3 * PGSIZE, 29);
    sweep_object_sizes(objects.largest, ANY, 1);
}
REGISTER_OBJECT_CASE(sizes, sizes);

/* --- large_objects: above its largest size, NULL is the right answer --- */

static void one_large_object(void) {
    object_open(AMPLE, 0);
    give(take(5000));
    give(take(MIN(objects.largest + 1, LARGEST_TRIED)));
}
REGISTER_OBJECT_SCENARIO(large_objects, one_large_object);

static void large_objects_going_back(void) {
    object_open(AMPLE, OBJECT_RELEASE | OBJECT_PAGE_CALLS);
    give(take(5 * PGSIZE - 100));
    trial_restart();
    for (size_t i = 0; i < 60; i++)
        give(take(PGSIZE + 1000));
}
REGISTER_OBJECT_SCENARIO(large_objects, large_objects_going_back);

/* A header in front of the object moves the point at which one more page is needed. */
static void large_objects(void) {
    static const int distances[] = {-64, -48, -40, -33, -32, -31, -24, -17, -16,
                                    -15, -9,  -8,  -7,  -1,  0,   1,   8};
    static const size_t multiples[] = {1, 2, 3, 4, 5, 8, 9, 16, 31};
    object_open(AMPLE, OBJECT_CONTENTS | OBJECT_RELEASE | OBJECT_PAGE_CALLS);
    for (size_t i = 0; i < ARRAY_LENGTH(multiples); i++) {
        for (size_t j = 0; j < ARRAY_LENGTH(distances); j += 1 + i / 4) {
            take(multiples[i] * PGSIZE + distances[j]);
            take(64);
            take(multiples[i] * PGSIZE + distances[j]);
            give_all(j % 2);
            trial_restart();
        }
    }
}
REGISTER_OBJECT_CASE(large_objects, large_objects);

/* --- slabs --- */

static void filling_a_slab(void) {
    object_open(AMPLE, 0);
    for_each_usual_size (size, MEDIUM) {
        take_slabs(size, 2);
        trial_restart();
    }
}
REGISTER_OBJECT_SCENARIO(slabs, filling_a_slab);

static void emptying_slabs(void) {
    object_open(AMPLE, 0);
    for (size_t order = 0; order < FREEING_ORDERS; order++)
        play_slabs(MIN(objects.largest, MEDIUM), order);
}
REGISTER_OBJECT_SCENARIO(slabs, emptying_slabs);

static void slabs(void) {
    uint64_t deadline = instructions_run() + THOROUGH;
    object_open(AMPLE, OBJECT_CONTENTS);
    for (size_t order = 0; order < FREEING_ORDERS && instructions_run() < deadline; order++)
        for_each_usual_size (size, ANY)
            play_slabs(size, (order + size / 8) % FREEING_ORDERS);
}
REGISTER_OBJECT_CASE(slabs, slabs);

/* --- reuse --- */

static void reusing_one_slot(void) {
    object_open(AMPLE, OBJECT_REUSE);
    take(SMALL);
    for (size_t i = 0; i < 300; i++)
        give(take(SMALL));
}
REGISTER_OBJECT_SCENARIO(reuse, reusing_one_slot);

static void reusing_slots_of_full_slabs(void) {
    object_open(AMPLE, OBJECT_REUSE);
    play_reuse(MIN(objects.largest, MEDIUM));
}
REGISTER_OBJECT_SCENARIO(reuse, reusing_slots_of_full_slabs);

static void reuse(void) {
    object_open(AMPLE, OBJECT_REUSE);
    for_each_usual_size (size, PGSIZE / 2)
        play_reuse(size);
}
REGISTER_OBJECT_CASE(reuse, reuse);

/* --- release --- */

static void slabs_going_back(void) {
    object_open(AMPLE, OBJECT_RELEASE);
    play_release(MIN(objects.largest, MEDIUM), false);
}
REGISTER_OBJECT_SCENARIO(release, slabs_going_back);

static void release(void) {
    object_open(AMPLE, OBJECT_RELEASE);
    for_each_usual_size (size, ANY) {
        if (size >= 32 || size == 8)
            play_release(size, size / 32 % 2);
    }
    play_release_after_reuse(SMALL);
    play_release_after_reuse(32);
    play_many_slabs(THOROUGH / 4);
    open_small_ram(OBJECT_RELEASE);
    play_recycling();
}
REGISTER_OBJECT_CASE(release, release);

/* --- exhaustion --- */

static void running_out(void) {
    open_small_ram(0);
    take_until_refused(MIN(objects.largest, MEDIUM));
    take(8);
}
REGISTER_OBJECT_SCENARIO(exhaustion, running_out);

static void exhaustion(void) {
    static const size_t pairs[][2] = {{MEDIUM, 64}, {SMALL, 5000}, {5000, 32}, {96, MEDIUM}};
    for (size_t i = 0; i < ARRAY_LENGTH(pairs); i++) {
        open_small_ram(OBJECT_CONTENTS | OBJECT_RECOVERY);
        size_t size = MIN(pairs[i][0], objects.largest), other = MIN(pairs[i][1], objects.largest);
        take_until_refused(size);
        take(other);
        give(0);
        take(size);
        give_all(i % 2);
        for (size_t count = 0; count < 4; count++)
            take(other);
        take(8);
        give_all(false);
    }
}
REGISTER_OBJECT_CASE(exhaustion, exhaustion);

/* --- huge_requests --- */

static void more_than_there_is(void) {
    object_open(AMPLE, 0);
    take(2 * AMPLE * PGSIZE);
    take(1ul << 30);
    take(32);
}
REGISTER_OBJECT_SCENARIO(huge_requests, more_than_there_is);

/* These look small once a header is added, or they are rounded up or cut to fewer bits. */
static void huge_requests(void) {
    static const size_t impossible[] = {SIZE_MAX - 100,
                                        SIZE_MAX - 7,
                                        SIZE_MAX - 16,
                                        SIZE_MAX,
                                        SIZE_MAX - PGSIZE,
                                        SIZE_MAX - PGSIZE - 8,
                                        SIZE_MAX - 2 * PGSIZE,
                                        (1ul << 63) + 8,
                                        1ul << 63,
                                        (1ul << 44) + 8,
                                        (1ul << 44) + PGSIZE,
                                        (1ul << 32) + 8,
                                        1ul << 32,
                                        UINT32_MAX,
                                        (1ul << 31) + 8};
    object_open(AMPLE, OBJECT_PAGE_CALLS);
    for (size_t i = 0; i < ARRAY_LENGTH(impossible); i++) {
        take(impossible[i]);
        take(32);
    }
}
REGISTER_OBJECT_CASE(huge_requests, huge_requests);

/* --- page_calls --- */

static void giving_slabs_back(void) {
    object_open(AMPLE, OBJECT_PAGE_CALLS);
    play_release(MIN(objects.largest, MEDIUM), true);
}
REGISTER_OBJECT_SCENARIO(page_calls, giving_slabs_back);

static void page_calls(void) {
    open_and_take_nothing(OBJECT_PAGE_CALLS);
    for (size_t size = PGSIZE / 2; size <= 5 * PGSIZE; size += PGSIZE / 4) {
        take(size);
        take(size + 1);
        give_all(size / PGSIZE % 2);
    }
    for_each_usual_size (size, ANY)
        play_slabs(size, size % FREEING_ORDERS);
    play_random_objects(2, 1000, 3 * PGSIZE);
}
REGISTER_OBJECT_CASE(page_calls, page_calls);

/* --- packing --- */

static void pack(size_t size, size_t count) {
    object_open(AMPLE, OBJECT_PACKING);
    for (size_t i = 0; i < count; i++)
        take(size);
}

static void sharing_a_page(void) {
    pack(32, 24);
}
REGISTER_OBJECT_SCENARIO(packing, sharing_a_page);

static void packing(void) {
    static const size_t packed_sizes[] = {SMALL, 100, 64, 24, 8};
    for (size_t i = 0; i < ARRAY_LENGTH(packed_sizes); i++)
        pack(packed_sizes[i], 1000);
}
REGISTER_OBJECT_CASE(packing, packing);

/* --- random_use --- */

static void light_use(void) {
    object_open(AMPLE, OBJECT_CONTENTS);
    for (uint64_t seed = 0; seed < 20; seed++)
        play_random_objects(seed, 40, SMALL);
}
REGISTER_OBJECT_SCENARIO(random_use, light_use);

static void random_use(void) {
    static const size_t limits[] = {MEDIUM, 32, PGSIZE, SMALL, 4 * PGSIZE};
    uint64_t deadline = instructions_run() + THOROUGH;
    object_open(AMPLE, OBJECT_CONTENTS | OBJECT_DIRTY_PAGES);
    for (uint64_t seed = 0; seed < 20 && instructions_run() < deadline; seed++)
        play_random_objects(seed, 100 << seed / 3, limits[seed % ARRAY_LENGTH(limits)]);
}
REGISTER_OBJECT_CASE(random_use, random_use);
