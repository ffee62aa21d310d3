/* Monitor commands that allocate and free objects, and say which way the allocator went. */
#include <bits.h>
#include <kmem_inspect.h>
#include <monitor_parts.h>
#include <placement.h>
#include <string.h>

#define MAX_CACHES 64

/* The caches that the user has created. No other may be destroyed: its owner would not know. */
static struct kmem_cache *own_caches[MAX_CACHES];

/* --- Telling what happened --- */

struct snapshot {
    uint64_t paths[KMEM_PATHS];
    size_t free_pages;
};

static struct snapshot take_snapshot(void) {
    struct snapshot snapshot = {.free_pages = nr_free_pages()};
    memcpy(snapshot.paths, this_hart()->counters, sizeof snapshot.paths);
    return snapshot;
}

static void print_page_change(const struct snapshot *before) {
    size_t now = nr_free_pages();
    size_t change = MAX(now, before->free_pages) - MIN(now, before->free_pages);
    if (change > 0)
        cprintf("; %s %zu page%s", now < before->free_pages ? "took" : "gave back", change,
                plural(change));
    cprintf("\n");
}

/* There are several paths if the allocator needed an object of its own too. */
static void print_paths(const struct snapshot *before) {
    const char *separator = ": ";
    for (enum kmem_path path = 0; path < KMEM_PATHS; path++) {
        if (this_hart()->counters[path] > before->paths[path]) {
            cprintf("%s%s", separator, kmem_path_name(path));
            separator = " + ";
        }
    }
    print_page_change(before);
}

/* --- Objects --- */

bool name_is_watched(const struct name *name, struct debug_record *record) {
    return debug_find_record(name->address, record) && record->object == name->address &&
           record->is_free != name->is_live;
}

static void fail_for_lack_of_room(size_t size, struct placement place) {
    if (place.flags & GFP_DMA)
        command_fail("out of memory: no room for %zu bytes in the DMA zone", size);
    if (place.flags & GFP_THISNODE)
        command_fail("out of memory: no room for %zu bytes on node %d", size, place.node);
    command_fail("out of memory: no room for %zu bytes in the %zu free pages", size,
                 nr_free_pages());
}

static struct name *define_object(const char *text, const char *freed_with, void *object,
                                  size_t size, const struct snapshot *before) {
    struct name *name = name_define(text, freed_with, object, size);
    struct debug_record record;
    bool is_watched = name_is_watched(name, &record);
    const struct kmem_cache *cache = page_of(is_watched ? record.block : object)->owner_data;
    cprintf("%s = %p: %zu byte%s%s in %s", text, object, size, plural(size),
            is_watched && (record.flags & DEBUG_RED_ZONES) ? " and red zones" : "", cache->name);
    print_place_of(object);
    print_paths(before);
    return name;
}

static void command_kmalloc(const struct arguments *arguments) {
    const char *text = argument_new_name(arguments, 0);
    size_t size = argument_number(arguments, 1, 1, pmm_total_pages() * PGSIZE);
    struct placement place = argument_placement(arguments, 2);
    struct snapshot before = take_snapshot();
    void *object = kmalloc_node(size, place.flags, place.node);
    if (object == NULL)
        fail_for_lack_of_room(size, place);
    define_object(text, "kfree", object, size, &before);
}

/* A mistaken free goes ahead only if slub_debug is sure to catch it. `cache` is NULL for kfree. */
static void free_object(struct name *name, struct kmem_cache *cache) {
    struct debug_record record;
    bool is_right = name->is_live && cache == name->owner;
    if (!is_right && !name_is_watched(name, &record))
        command_fail("%s %s: %s", name->text,
                     name->is_live ? "belongs to another cache"
                                   : "is already freed; that is a double free",
                     slub_debug_is_on() ? "slub_debug is not watching it" : TRY_SLUB_DEBUG);
    struct snapshot before = take_snapshot();
    if (cache != NULL)
        kmem_cache_free(cache, name->address);
    else
        kfree(name->address);
    if (is_right) {
        name->is_live = false;
        cprintf("freed %s", name->text);
        print_paths(&before);
    }
}

static void command_kfree(const struct arguments *arguments) {
    free_object(argument_name_to_free(arguments, 0), NULL);
}

/* --- Custom caches --- */

static struct kmem_cache **place_of(const struct kmem_cache *cache) {
    for (size_t i = 0; i < MAX_CACHES; i++)
        if (own_caches[i] == cache)
            return &own_caches[i];
    return NULL;
}

static struct kmem_cache *argument_own_cache(const struct arguments *arguments, size_t index) {
    struct kmem_cache *cache = argument_cache(arguments, index);
    if (place_of(cache) == NULL)
        command_fail("%s is the kernel's cache; `cache_create` makes one of your own", cache->name);
    return cache;
}

static void command_cache_create(const struct arguments *arguments) {
    const char *text = arguments->words[0];
    if (text[0] == '\0' || strlen(text) >= KMEM_NAME_SIZE || strchr(text, ' ') != NULL)
        command_fail("a cache's name has 1 to %d bytes, and no blank", KMEM_NAME_SIZE - 1);
    size_t size = argument_number(arguments, 1, 1, pmm_total_pages() * PGSIZE);
    size_t align = arguments->count > 2 ? argument_number(arguments, 2, 0, PGSIZE) : 0;
    if (align != 0 && !is_power_of_two(align))
        command_fail("ALIGN must be a power of two, not %zu", align);
    if (cache_named(text) != NULL)
        command_fail("there is a cache named %s already", text);
    struct kmem_cache **place = place_of(NULL);
    if (place == NULL)
        command_fail("you have %d caches; destroy one first", MAX_CACHES);
    const struct kmem_cache *cache = *place = kmem_cache_create(text, size, align, NULL);
    if (cache == NULL)
        command_fail("out of memory");
    cprintf("created ");
    print_cache_layout(cache);
}

static void command_cache_alloc(const struct arguments *arguments) {
    const char *text = argument_new_name(arguments, 0);
    struct kmem_cache *cache = argument_own_cache(arguments, 1);
    struct placement place = argument_placement(arguments, 2);
    struct snapshot before = take_snapshot();
    void *object = kmem_cache_alloc_node(cache, place.flags, place.node);
    if (object == NULL)
        fail_for_lack_of_room(cache->debug.size, place);
    define_object(text, "cache_free", object, cache->debug.size, &before)->owner = cache;
}

static void command_cache_free(const struct arguments *arguments) {
    struct name *name = argument_name_to_free(arguments, 0);
    if (place_of(name->owner) == NULL)
        command_fail("%s is already freed, and its cache is destroyed", name->text);
    free_object(name, arguments->count > 1 ? argument_own_cache(arguments, 1) : name->owner);
}

static void command_cache_destroy(const struct arguments *arguments) {
    struct kmem_cache *cache = argument_own_cache(arguments, 0);
    struct snapshot before = take_snapshot();
    if (!kmem_cache_destroy(cache))
        return;
    *place_of(cache) = NULL;
    cprintf("destroyed %s", arguments->words[0]);
    print_page_change(&before);
}

static void command_shrink(const struct arguments *arguments) {
    struct snapshot before = take_snapshot();
    if (arguments->count > 0)
        kmem_cache_shrink(argument_cache(arguments, 0));
    else
        kmem_shrink_all();
    cprintf("shrunk");
    print_page_change(&before);
}

REGISTER_COMMAND(kmalloc, "NAME BYTES [NODE|dma]", "allocate an object, and say how",
                 command_kmalloc);
REGISTER_COMMAND(kfree, "NAME", "free it, and say how", command_kfree);
REGISTER_COMMAND(cache_create, "CACHE BYTES [ALIGN]", "create a cache", command_cache_create);
REGISTER_COMMAND(cache_alloc, "NAME CACHE [NODE|dma]", "allocate an object from it",
                 command_cache_alloc);
REGISTER_COMMAND(cache_free, "NAME [CACHE]", "free that object", command_cache_free);
REGISTER_COMMAND(cache_destroy, "CACHE", "destroy the cache", command_cache_destroy);
REGISTER_COMMAND(shrink, "[CACHE]", "give back the empty slabs of one cache, or all",
                 command_shrink);
