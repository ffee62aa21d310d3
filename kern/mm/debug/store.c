/*
 * Memory for slub_debug's records. They must survive the overruns that they exist to explain, and
 * the page just after a new object is exactly what the page layer would hand out next. So records
 * come in chunks whose first page is left empty:
 *
 *   | guard page | magic, counts | record | record | ... |
 *
 * When no two free pages touch, a chunk goes without its guard, and relies on the magic number.
 * When none is free, a static chunk serves, so that the last page can go to the object itself.
 */
#include <debug_record.h>

#define OWNER_RECORDS 'D'
#define CHUNK_MAGIC   0x7265636f72647321ull

struct chunk {
    uint64_t magic;
    list_entry_t link; /* on `roomy` while it has a free record */
    uint32_t in_use;
    uint32_t page_count;       /* 2 with the guard; 0 for the static chunk */
    struct debug_record *free; /* chained through next_in_bucket */
    struct debug_record records[];
};

#define RECORDS_PER_CHUNK ((PGSIZE - sizeof(struct chunk)) / sizeof(struct debug_record))

static struct spinlock store_lock;
static list_entry_t roomy;
static uint64_t last_resort[PGSIZE / sizeof(uint64_t)] __attribute__((aligned(PGSIZE)));
static bool last_resort_is_used;

void record_store_reset(void) {
    list_init(&roomy);
    last_resort_is_used = false;
}

static struct chunk *chunk_of(const void *inside) {
    struct chunk *chunk = (struct chunk *)ROUNDDOWN((uintptr_t)inside, PGSIZE);
    if (chunk->magic != CHUNK_MAGIC)
        panic("red zone overwritten: a write ran on for more than a page, into slub_debug's "
              "records at %p",
              (void *)chunk);
    return chunk;
}

struct debug_record *record_checked(struct debug_record *record) {
    if (record != NULL)
        chunk_of(record);
    return record;
}

static struct chunk *chunk_init(void *memory, size_t page_count) {
    struct chunk *chunk = memory;
    *chunk = (struct chunk){.magic = CHUNK_MAGIC, .page_count = page_count};
    for (size_t i = 0; i < RECORDS_PER_CHUNK; i++) {
        chunk->records[i].next_in_bucket = chunk->free;
        chunk->free = &chunk->records[i];
    }
    return chunk;
}

static struct chunk *new_chunk(gfp_t flags) {
    size_t page_count = 2;
    struct Page *first = alloc_pages_node(NUMA_NO_NODE, page_count, flags);
    if (first == NULL && (first = alloc_pages_node(NUMA_NO_NODE, --page_count, flags)) == NULL)
        return NULL;
    struct Page *last = first + page_count - 1;
    first->owner = last->owner = OWNER_RECORDS;
    return chunk_init(page_address(last), page_count);
}

struct debug_record *record_alloc_with(gfp_t flags) {
    unsigned long irq = spin_lock(&store_lock);
    if (list_empty(&roomy)) {
        spin_unlock(&store_lock, irq);
        struct chunk *added = new_chunk(flags);
        irq = spin_lock(&store_lock);
        if (added == NULL && !last_resort_is_used) {
            added = chunk_init(last_resort, 0);
            last_resort_is_used = true;
        }
        if (added != NULL)
            list_add(&roomy, &added->link);
    }
    struct debug_record *record = NULL;
    if (!list_empty(&roomy)) {
        struct chunk *chunk = chunk_of(list_next(&roomy));
        record = chunk->free;
        chunk->free = record->next_in_bucket;
        if (++chunk->in_use == RECORDS_PER_CHUNK)
            list_del(&chunk->link);
    }
    spin_unlock(&store_lock, irq);
    return record;
}

struct debug_record *record_alloc(void) {
    return record_alloc_with(GFP_KERNEL);
}

void record_free(struct debug_record *record) {
    struct chunk *chunk = chunk_of(record);
    unsigned long irq = spin_lock(&store_lock);
    if (chunk->in_use-- == RECORDS_PER_CHUNK)
        list_add(&roomy, &chunk->link);
    record->next_in_bucket = chunk->free;
    chunk->free = record;
    bool is_empty = chunk->in_use == 0;
    bool has_pages = chunk->page_count > 0;
    if (is_empty)
        list_del(&chunk->link);
    if (is_empty && !has_pages)
        last_resort_is_used = false;
    spin_unlock(&store_lock, irq);

    if (is_empty && has_pages) {
        struct Page *last = page_of(chunk), *first = last + 1 - chunk->page_count;
        first->owner = last->owner = OWNER_NONE;
        free_pages(first, chunk->page_count);
    }
}
