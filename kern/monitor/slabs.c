/* Monitor commands that look into the object layer: a picture of each slab, and statistics. */
#include <monitor_parts.h>
#include <slab_walk.h>
#include <string.h>

#define ROW_CELLS   64
#define MOST_HELD   4096
#define CHAIN_SHOWN 10

TABLE_DECLARE(meminfo, meminfo_source);

/* --- Finding a cache --- */

struct search {
    const char *text;
    struct kmem_cache *found;
};

/* Two allocators may use one name, and then the current one's cache is meant. */
static void match_name(struct kmem_cache *cache, void *context) {
    struct search *search = context;
    if (strcmp(cache->name, search->text) == 0 &&
        (search->found == NULL || search->found->allocator != kmem_current() ||
         cache->allocator == kmem_current()))
        search->found = cache;
}

struct kmem_cache *cache_named(const char *text) {
    struct search search = {text, NULL};
    kmem_for_each_cache(match_name, &search);
    return search.found;
}

struct kmem_cache *argument_cache(const struct arguments *arguments, size_t index) {
    struct kmem_cache *cache = cache_named(arguments->words[index]);
    if (cache == NULL)
        command_fail("no cache is named '%.40s'; `slabinfo` lists the caches",
                     arguments->words[index]);
    return cache;
}

void print_cache_layout(const struct kmem_cache *cache) {
    cprintf("%s (%s): ", cache->name, cache->allocator->name);
    if (cache->slot_size == 0 || cache->pages_per_slab == 0)
        cprintf("blocks of any size\n");
    else
        cprintf("%zu slot%s of %zu bytes in a slab of %zu page%s\n", cache->slots_per_slab,
                plural(cache->slots_per_slab), cache->slot_size, cache->pages_per_slab,
                plural(cache->pages_per_slab));
}

/* --- The picture --- */

/* Free objects that wait in arrays. Their slabs count them as used, so a first walk finds them. */
static struct {
    size_t count;
    const char *objects[MOST_HELD];
} held;

static void note_held(struct slab_visitor *visitor, struct kmem_cache *cache, int hart,
                      void *object) {
    if (held.count < MOST_HELD)
        held.objects[held.count++] = object;
}

/* A cell is a slot, or where blocks vary in size, an equal share of the slab. */
struct picture {
    const char *start;
    size_t cell_size, count;
    char cells[MAX_SLOTS_PER_SLAB];
};

/* Marks the cells whose first byte, or whose slot, lies in the range. */
static void mark(struct picture *picture, const void *address, size_t size, char symbol) {
    size_t offset = (uintptr_t)address - (uintptr_t)picture->start;
    if (offset >= picture->count * picture->cell_size)
        return;
    size_t last = MIN((offset + size - 1) / picture->cell_size, picture->count - 1);
    for (size_t cell = offset / picture->cell_size; cell <= last; cell++)
        picture->cells[cell] = symbol;
}

static void print_cells(const struct slab_view *view) {
    size_t slot_size = view->cache->slot_size;
    struct picture picture = {
        .start = view->objects,
        .cell_size = slot_size != 0 ? slot_size : view->page_count * PGSIZE / ROW_CELLS,
        .count = slot_size != 0 ? view->slot_count : ROW_CELLS,
    };
    memset(picture.cells, '#', picture.count);
    for (size_t i = 0; i < view->free_count; i++)
        mark(&picture, view->objects + view->free[i].offset, view->free[i].size,
             i < view->free_count - view->untouched ? '.' : '_');
    for (size_t i = 0; i < held.count; i++)
        mark(&picture, held.objects[i], 1, '+');
    for (const struct name *name = NULL; (name = name_next_live(name)) != NULL;)
        mark(&picture, name->address, name->size, name_symbol(name));
    for (size_t start = 0; start < picture.count; start += ROW_CELLS)
        cprintf("    |%.*s|\n", (int)MIN(ROW_CELLS, picture.count - start), &picture.cells[start]);
}

static void print_chain(const struct slab_view *view) {
    size_t slot_size = view->cache->slot_size, chained = view->free_count - view->untouched;
    cprintf("    free chain: ");
    for (size_t i = 0; i < MIN(chained, CHAIN_SHOWN); i++) {
        if (slot_size != 0)
            cprintf("%zu -> ", view->free[i].offset / slot_size);
        else
            cprintf("%u bytes at %u -> ", view->free[i].size, view->free[i].offset);
    }
    if (chained > CHAIN_SHOWN)
        cprintf("(%zu more) -> ", chained - CHAIN_SHOWN);
    cprintf("end");
    if (view->untouched > 0)
        cprintf(", then %zu never used", view->untouched);
    cprintf("\n");
}

static void print_slab(struct slab_visitor *visitor, const struct slab_view *view) {
    static const char *const states[] = {[SLAB_ACTIVE] = "active",
                                         [SLAB_PARTIAL] = "partial",
                                         [SLAB_FULL] = "full",
                                         [SLAB_EMPTY] = "empty"};
    cprintf("  %s", states[view->state]);
    if (view->hart != NO_HART)
        cprintf(" on hart %d", view->hart);
    cprintf(": page %td", view->page - pages);
    if (numa_node_count() > 1)
        cprintf(" of node %d", view->node);
    cprintf(", %zu in use, objects from byte %td\n", view->in_use,
            view->objects - (char *)page_address(view->page));
    print_cells(view);
    if (view->free_count > 0)
        print_chain(view);
    if (view->problem != NULL)
        cprintf("    damaged: %s\n", view->problem);
}

/* --- Arrays, sheaves and barns --- */

/* A barn shows itself a sheaf at a time, and gets one line. */
struct arrays_seen {
    size_t count;
    struct barn_summary {
        size_t stocked, empty, objects;
    } barns[MAX_NODES];
};

static bool has_role(const struct object_array *array, const char *role) {
    return strcmp(array->role, role) == 0;
}

static void print_owner(int hart, int node) {
    if (hart != NO_HART)
        cprintf("  hart %d's ", hart);
    else if (numa_node_count() > 1)
        cprintf("  node %d's ", node);
    else
        cprintf("  the ");
}

static void print_array(const struct object_array *array, void *context) {
    struct arrays_seen *seen = context;
    seen->count++;
    if (has_role(array, "barn")) {
        struct barn_summary *barn = &seen->barns[array->node];
        barn->stocked += array->count > 0;
        barn->empty += array->count == 0;
        barn->objects += array->count;
    } else if (has_role(array, "main") || has_role(array, "spare")) {
        print_owner(array->hart, array->node);
        cprintf("%s sheaf holds %zu of %zu\n", array->role, array->count, array->capacity);
    } else if (array->count > 0) {
        print_owner(array->hart, array->node);
        if (has_role(array, "alien"))
            cprintf("alien array for node %d holds %zu of %zu\n", array->home, array->count,
                    array->capacity);
        else
            cprintf("%sarray holds %zu\n", has_role(array, "shared") ? "shared " : "",
                    array->count);
    }
}

/* Returns how many arrays the cache has, empty ones included. */
static size_t print_arrays(struct kmem_cache *cache) {
    struct arrays_seen seen = {0};
    kmem_cache_walk_arrays(cache, print_array, &seen);
    for (int node = 0; node < numa_node_count(); node++) {
        const struct barn_summary *barn = &seen.barns[node];
        if (barn->stocked + barn->empty == 0)
            continue;
        print_owner(NO_HART, node);
        cprintf("barn holds %zu in %zu full shea%s, and has %zu empty\n", barn->objects,
                barn->stocked, barn->stocked == 1 ? "f" : "ves", barn->empty);
    }
    return seen.count;
}

/* --- Whole caches --- */

static void print_cache(struct kmem_cache *cache) {
    print_cache_layout(cache);
    held.count = 0;
    kmem_cache_walk(cache, &(struct slab_visitor){visit_no_slab, note_held});
    kmem_cache_walk(cache, &(struct slab_visitor){print_slab, NULL});
    /* An allocator may list its free objects without saying which array has them. */
    if (print_arrays(cache) == 0 && held.count > 0)
        cprintf("  arrays hold %zu\n", held.count);
    if (cache->guest_objects > 0)
        cprintf("  %zu object%s in other caches' pages; `slabs` alone draws them all\n",
                cache->guest_objects, plural(cache->guest_objects));
}

static void print_if_used(struct kmem_cache *cache, void *slabs) {
    size_t count = kmem_cache_usage(cache).slabs;
    *(size_t *)slabs += count;
    if (count > 0)
        print_cache(cache);
}

static void command_slabs(const struct arguments *arguments) {
    size_t slabs = 0;
    if (arguments->count > 0) {
        struct kmem_cache *cache = argument_cache(arguments, 0);
        slabs = kmem_cache_usage(cache).slabs;
        print_cache(cache);
        if (slabs == 0 && cache->allocator != kmem_current())
            cprintf("  kmalloc uses %s in this boot; `slabinfo` lists its caches\n",
                    kmem_current()->name);
    } else {
        kmem_for_each_cache(print_if_used, &slabs);
    }
    cputs(slabs == 0 ? "  no slabs"
                     : "  . free   _ never used   + in an array   a-z a name's initial   # used");
}

/* --- Statistics --- */

static void command_slabinfo(const struct arguments *arguments) {
    kmem_print_slabinfo();
}

void meminfo_print(const char *label, size_t bytes) {
    int width = MAX(23 - (int)strlen(label), 1);
    cprintf("%s:%*zu kB\n", label, width, bytes / KIB);
}

static void add_slab_pages(struct kmem_cache *cache, void *total) {
    *(size_t *)total += kmem_cache_usage(cache).pages;
}

static void command_meminfo(const struct arguments *arguments) {
    size_t slab_pages = 0;
    kmem_for_each_cache(add_slab_pages, &slab_pages);
    meminfo_print("MemTotal", pmm_total_pages() * PGSIZE);
    meminfo_print("MemFree", nr_free_pages() * PGSIZE);
    meminfo_print("Slab", slab_pages * PGSIZE);
    table_for_each (source, meminfo)
        (*source)();
}

REGISTER_COMMAND(slabs, "[CACHE]", "draw a cache's slabs and free chains, or all", command_slabs);
REGISTER_COMMAND(slabinfo, "", "list the caches, as Linux does", command_slabinfo);
REGISTER_COMMAND(meminfo, "", "sum up memory, as Linux does", command_meminfo);
