/*
 * Which pages are cached, and which go when memory is short. The cache has no size of its own: it
 * grows until an allocation fails, and the page layer then calls its shrinker.
 *
 *                  second use
 *            .--------------------.
 *            |                    v
 *   new -> inactive <--------- active       while the active list is the longer
 *            |
 *            '-> evicted
 *
 * With one LRU list, reading a large file once would push out everything else. Here those pages are
 * used once, so they pass through the inactive list and never meet the pages in real demand.
 */
#include <bits.h>
#include <cached_page.h>
#include <kmalloc.h>
#include <string.h>
#include <vmalloc.h>

#define RECLAIM_BATCH 32
#define GOLDEN_RATIO  0x9e3779b97f4a7c15ull

struct spinlock cache_lock;
struct page_cache_counts cache_counts;

static struct kmem_cache *descriptors;
static struct cached_page **buckets;
static unsigned bucket_bits;
/* Both start with the page that was used last. */
static list_entry_t active = {&active, &active}, inactive = {&inactive, &inactive};

struct page_cache_counts page_cache_counts(void) {
    unsigned long irq = spin_lock(&cache_lock);
    struct page_cache_counts counts = cache_counts;
    spin_unlock(&cache_lock, irq);
    return counts;
}

/* --- Pages --- */

struct cached_page *cached_page_new(struct file *file, uint64_t index) {
    struct cached_page *page = kmem_cache_alloc(descriptors);
    struct Page *frame = page != NULL ? alloc_page() : NULL;
    if (frame == NULL) {
        kmem_cache_free(descriptors, page);
        return NULL;
    }
    frame->owner = OWNER_PAGE_CACHE;
    *page = (struct cached_page){.file = file, .index = index, .bytes = page_address(frame)};
    return page;
}

void cached_page_free(struct cached_page *page) {
    page_of(page->bytes)->owner = OWNER_NONE;
    free_page(page_of(page->bytes));
    kmem_cache_free(descriptors, page);
}

/* A file's last page moves only its own sectors, since the next member's header follows them. */
bool run_transfer(const struct run *run,
                  bool (*transfer)(uint64_t sector, const struct segment *segments, size_t count)) {
    const struct cached_page *first = run->pages[0];
    struct segment segments[DISK_MAX_SEGMENTS];
    for (size_t i = 0; i < run->count; i++) {
        size_t size = file_bytes_in_page(first->file, first->index + i);
        segments[i] = (struct segment){run->pages[i]->bytes, ROUNDUP(size, SECTOR_SIZE)};
    }
    return transfer(first->file->first_sector + first->index * (PGSIZE / SECTOR_SIZE), segments,
                    run->count);
}

/* --- The LRU lists --- */

static struct cached_page *page_on_list(list_entry_t *link) {
    return to_struct(link, struct cached_page, lru_link);
}

static void enter_list(struct cached_page *page, bool is_active) {
    page->is_active = is_active;
    list_add(is_active ? &active : &inactive, &page->lru_link);
    ++*(is_active ? &cache_counts.active : &cache_counts.inactive);
}

static void leave_list(struct cached_page *page) {
    list_del(&page->lru_link);
    --*(page->is_active ? &cache_counts.active : &cache_counts.inactive);
}

static void move_to_front(struct cached_page *page, bool is_active) {
    leave_list(page);
    enter_list(page, is_active);
}

/* Being read ahead is no use, so a page that was needs two more like any other. */
void cache_note_use(struct cached_page *page) {
    move_to_front(page, page->was_used);
    page->was_used = true;
}

/* --- The index --- */

static struct cached_page **bucket_for(const struct file *file, uint64_t index) {
    uint64_t key = (uintptr_t)file * GOLDEN_RATIO + index;
    return &buckets[key * GOLDEN_RATIO >> (64 - bucket_bits)];
}

struct cached_page *cache_find(const struct file *file, uint64_t index) {
    cache_counts.lookups++;
    for (struct cached_page *page = *bucket_for(file, index); page; page = page->next_in_bucket) {
        cache_counts.lookup_steps++;
        if (page->file == file && page->index == index)
            return page;
    }
    return NULL;
}

void cache_insert(struct cached_page *page) {
    struct cached_page **bucket = bucket_for(page->file, page->index);
    page->next_in_bucket = *bucket;
    *bucket = page;
    page->file->cached_pages++;
    enter_list(page, false);
}

static void remove_and_free(struct cached_page *page) {
    struct cached_page **link = bucket_for(page->file, page->index);
    while (*link != page)
        link = &(*link)->next_in_bucket;
    *link = page->next_in_bucket;
    page->file->cached_pages--;
    leave_list(page);
    cached_page_free(page);
}

/*
 * There is a bucket for every page that could ever be cached at once, so chains never grow long.
 * That takes many pages, which vmalloc can find on fragmented memory too.
 */
bool cache_open(size_t total_pages) {
    bucket_bits = order_for(MAX(MIN(total_pages, pmm_total_pages()), 2));
    buckets = vmalloc(sizeof *buckets << bucket_bits);
    if (buckets == NULL)
        return false;
    memset(buckets, 0, sizeof *buckets << bucket_bits);
    descriptors = kmem_cache_create("cached_page", sizeof(struct cached_page), 0, NULL);
    if (descriptors == NULL)
        vfree(buckets);
    return descriptors != NULL;
}

void cache_close(void) {
    page_cache_drop();
    assert(kmem_cache_destroy(descriptors));
    vfree(buckets);
}

/* --- Giving pages back --- */

static void drop_clean_pages(list_entry_t *list) {
    for (list_entry_t *link = list_next(list); link != list;) {
        struct cached_page *page = page_on_list(link);
        link = list_next(link);
        if (!page->is_dirty)
            remove_and_free(page);
    }
}

size_t page_cache_drop(void) {
    unsigned long irq = spin_lock(&cache_lock);
    size_t clean = cache_counts.active + cache_counts.inactive - cache_counts.dirty;
    drop_clean_pages(&inactive);
    drop_clean_pages(&active);
    spin_unlock(&cache_lock, irq);
    return clean;
}

/* A page that cannot be written goes to the back of the queue, so no call meets it twice. */
static bool evict_oldest(void) {
    while (cache_counts.active > cache_counts.inactive)
        move_to_front(page_on_list(list_prev(&active)), false);
    struct cached_page *page = page_on_list(list_prev(&inactive));
    if (page->is_dirty && !cache_write_page(page, WRITE_FOR_PRESSURE)) {
        move_to_front(page, true);
        return false;
    }
    remove_and_free(page);
    cache_counts.evicted++;
    return true;
}

static bool shrink(size_t wanted) {
    unsigned long irq = spin_lock(&cache_lock);
    cache_retry_failed(WRITE_FOR_PRESSURE);
    size_t freed = 0;
    for (size_t left = cache_counts.active + cache_counts.inactive;
         left > 0 && freed < MAX(wanted, RECLAIM_BATCH); left--)
        freed += evict_oldest();
    cache_name_failed();
    spin_unlock(&cache_lock, irq);
    return freed > 0;
}

REGISTER_SHRINKER(page_cache, shrink);
