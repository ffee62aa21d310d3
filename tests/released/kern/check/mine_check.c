/* A user's suite. */
#include <fixtures.h>
#include <kmalloc.h>
#include <kmem_inspect.h>
#include <pmm.h>
#include <pool.h>
#include <slub_pmm.h>
#include <string.h>
#include <suite.h>
#include <vmalloc.h>

static void both_layers_serve(void) {
    struct Page *block = alloc_pages(3);
    char *text = kmalloc(20), *course = slub_alloc(20), *mapped = vmalloc(3 * PGSIZE);
    assert(block != NULL && text != NULL && course != NULL && mapped != NULL);
    memcpy(text, "kept", 5);
    text = krealloc(text, 9000);
    assert(strcmp(text, "kept") == 0 && ksize(text) >= 9000);
    kfree(text);
    slub_free(course);
    vfree(mapped);
    free_pages(block, 3);
    assert(pmm_verify() == NULL && kmem_verify() == NULL);
}

static void a_cache_counts_its_objects(void) {
    struct kmem_cache *cache = kmem_cache_create("mine", 40, 0, NULL);
    void *object = kmem_cache_alloc(cache);
    assert(kmem_cache_usage(cache).live_objects == 1);
    kmem_cache_free(cache, object);
    assert(kmem_cache_destroy(cache));
}

static const struct check checks[] = {CHECK(both_layers_serve), CHECK(a_cache_counts_its_objects)};
REGISTER_SUITE(mine, checks);
