/* Decides which caches a step may have changed, and passes their walks to slabs.c and arrays.c. */
#include <changes.h>
#include <kmem_debug.h>

#define MAX_CACHES 256
#define MOST_TAKES 16

static struct known_cache known_caches[MAX_CACHES];
static size_t cache_count;

/* The pages that this step took. They have no owner until later. */
static struct Page *takes[MOST_TAKES];
static size_t take_count;

static bool notes_every_cache; /* in this step */
static bool walk_has_lists;    /* the allocator uses slab_walk.h, and so calls slab_touched */

static struct known_cache *known_cache_for(struct kmem_cache *cache) {
    for (size_t i = 0; i < cache_count; i++)
        if (known_caches[i].cache == cache)
            return &known_caches[i];
    if (cache_count == MAX_CACHES)
        panic("the viewer can follow only %d caches", MAX_CACHES);
    report_word("cache");
    report_number(cache_count);
    report_number(cache->slot_size);
    report_number(cache->slots_per_slab);
    report_text(cache->name);
    report_end();
    known_caches[cache_count] = (struct known_cache){.cache = cache, .number = cache_count};
    return &known_caches[cache_count++];
}

/* --- Noting --- */

void caches_note_object(const void *object) {
    if (!address_is_in_ram(object))
        return;
    const struct Page *page = page_of(object);
    if (page->owner != kmem_current()->owner && page->owner != whole_pages_allocator.owner)
        return;
    known_cache_for(page->owner_data)->is_noted = true;
    slabs_note(page - page->slab_position);
}

void caches_note_pages(struct Page *taken) {
    if (take_count < MOST_TAKES)
        takes[take_count++] = taken;
    else
        notes_every_cache = true;
    notes_every_cache |= !walk_has_lists;
}

void changes_forget_slab(const struct Page *first) {
    struct known_cache *known = slabs_forget(first);
    if (known != NULL)
        known->is_noted = true;
    notes_every_cache |= !walk_has_lists;
}

static void on_touched(const void *object) {
    notes_every_cache |= object == NULL;
    caches_note_object(object);
}

/* --- Walking --- */

static void on_slab(struct slab_visitor *visitor, const struct slab_view *view) {
    slabs_see_unlisted(view);
}

static void on_held(struct slab_visitor *visitor, struct kmem_cache *cache, int hart,
                    void *object) {
    arrays_see_object(hart, object);
}

static struct known_cache *walked;

static void on_list(list_entry_t *head, enum slab_state state, slab_describer *describe) {
    walk_has_lists |= walked->cache->allocator == kmem_current();
    slabs_see_list(head, state, describe);
}

static struct slab_follower follower = {
    .visitor = {.slab = on_slab, .held = on_held},
    .list = on_list,
    .array = arrays_see,
    .touched = on_touched,
};

static void walk(struct known_cache *known, bool reads_every_slab) {
    walked = known;
    slabs_begin(known);
    arrays_begin(known);
    kmem_cache_walk(known->cache, &follower.visitor);
    arrays_end();
    slabs_end(reads_every_slab);
    known->is_noted = false;
}

static void finish_noted_slabs(void) {
    for (struct known_cache *lost; (lost = slabs_report_noted()) != NULL;)
        walk(lost, true);
}

static void note_cache(struct kmem_cache *cache, void *unused) {
    if (cache->allocator == kmem_current() || cache->allocator == &whole_pages_allocator)
        known_cache_for(cache)->is_noted = true;
}

static void walk_noted(bool reads_every_slab) {
    for (size_t i = 0; i < cache_count; i++)
        if (known_caches[i].is_noted)
            walk(&known_caches[i], reads_every_slab);
    finish_noted_slabs();
}

void caches_report_step(void) {
    while (take_count > 0)
        caches_note_object(page_address(takes[--take_count]));
    if (notes_every_cache || (!walk_has_lists && debug_is_tracking()))
        kmem_for_each_cache(note_cache, NULL);
    notes_every_cache = false;
    walk_noted(false);
}

void changes_in_cache(struct kmem_cache *cache) {
    walk(known_cache_for(cache), true);
    finish_noted_slabs();
}

void caches_report_all(void) {
    kmem_for_each_cache(note_cache, NULL);
    walk_noted(true);
}

void caches_start(void) {
    slab_follower = &follower;
    caches_report_all();
}
