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

/* Pages held to make memory scarce. They are never touched, so hogging 16 GiB is quick. */
struct hog {
    list_entry_t blocks;
};

/* Takes every page but for `spare` of them, which lie together. */
void hog_take(struct hog *hog, size_t spare);
void hog_release(struct hog *hog);

/* The free page count once every cache has given back what it can. */
size_t settled_free_pages(void);

/* Asserts the invariants of both layers. */
void assert_invariants(void);

/* Asserts them too, and that the settled count is this again. */
void assert_nothing_leaked(size_t settled_before);

#endif
