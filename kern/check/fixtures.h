/* What many checks need: recognisable contents, scarce memory, and proof that nothing was lost. */
#ifndef SLUBCORE_FIXTURES_H
#define SLUBCORE_FIXTURES_H

#include <kmem_inspect.h>
#include <string.h>
#include <suite.h>

/* Fills memory with bytes that depend on the seed and on their position, and checks them. */
void pattern_fill(void *memory, size_t size, uint64_t seed);
bool pattern_holds(const void *memory, size_t size, uint64_t seed);

static inline bool is_zeroed(const void *memory, size_t size) {
    return memchr_other(memory, 0, size) == NULL;
}

#define HELD_OBJECTS 768

/* Live objects, each with a pattern of its own, which also shows that no two overlap. */
struct held_objects {
    struct {
        void *object;
        size_t size;
    } objects[HELD_OBJECTS];
};

/* Asserts that the object exists and is aligned; asserts that its pattern has survived. */
void held_put(struct held_objects *held, size_t i, void *object, size_t size, size_t align);
void *held_take(struct held_objects *held, size_t i);
void held_forget(struct held_objects *held);

/* Mostly small, as in a real kernel, and now and then a few pages. */
size_t random_object_size(uint64_t *random);

/* Switches allocator and slub_debug setting, until the running check ends. */
void use_allocator(const char *name, const char *debug_setting);

/* Whether a student's file is serving. Its free lists are unknown, and it may keep empty slabs. */
bool allocator_is_students(void);

/* Where a slab of this cache with two or more free slots keeps its first link. */
uint16_t *first_free_link(struct kmem_cache *cache);

/*
 * slub_percpu and sheaves give up the slots past a broken link, so that slab never empties. This
 * releases it, or says false if it has a live object. Other harts must be idle.
 */
bool release_lost_slots(struct Page *page);

/* Pages held to make memory scarce. They are never touched, so hogging 16 GiB is quick. */
struct hog {
    list_entry_t blocks;
};

/* Takes every page but for `spare` of them, which lie together. */
void hog_take(struct hog *hog, size_t spare);

/* As that, but the spare pages may lie apart. False, with nothing taken, if fewer are free. */
bool hog_take_all_but(struct hog *hog, size_t spare);

/* Also takes PMM=zoned's reserves, of which any page may serve a request. */
void hog_take_reserves_too(struct hog *hog);

/* Takes every page but for up to `count` that a request may have, no two of which touch. */
void hog_take_all_but_single_pages(struct hog *hog, size_t count);
void hog_release(struct hog *hog);

/* The free page count once every cache has given back what it can. */
size_t settled_free_pages(void);

/* Asserts the invariants of both layers. */
void assert_invariants(void);

/* Asserts them too, and that the settled count is this again. */
void assert_nothing_leaked(size_t settled_before);

#endif
