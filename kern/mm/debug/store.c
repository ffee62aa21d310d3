/*
 * Memory for slub_debug's records. They must survive the overruns that they exist to explain, and
 * the page just after a new object is exactly what the page layer would hand out next. So records
 * come in chunks whose first page is left empty:
 *
 *   | guard page | magic, counts | record | record | ... |
 */
#include <debug_record.h>

#define OWNER_RECORDS 'D'
#define CHUNK_PAGES   2
#define CHUNK_MAGIC   0x7265636f72647321ull

struct chunk {
    uint64_t magic;
    list_entry_t link; /* on `roomy` while it has a free record */
    size_t in_use;
    struct debug_record *free; /* chained through next_in_bucket */
    struct debug_record records[];
};

#define RECORDS_PER_CHUNK ((PGSIZE - sizeof(struct chunk)) / sizeof(struct debug_record))

static struct spinlock store_lock;
static list_entry_t roomy;

void record_store_reset(void) {
    list_init(&roomy);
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

static struct chunk *new_chunk(void) {
    struct Page *guard = alloc_pages(CHUNK_PAGES);
    if (guard == NULL)
        return NULL;
    guard[0].owner = guard[1].owner = OWNER_RECORDS;
    struct chunk *chunk = page_address(guard + 1);
    *chunk = (struct chunk){.magic = CHUNK_MAGIC};
    for (size_t i = 0; i < RECORDS_PER_CHUNK; i++) {
        chunk->records[i].next_in_bucket = chunk->free;
        chunk->free = &chunk->records[i];
    }
    return chunk;
}

struct debug_record *record_alloc(void) {
    unsigned long irq = spin_lock(&store_lock);
    if (list_empty(&roomy)) {
        spin_unlock(&store_lock, irq);
        struct chunk *added = new_chunk();
        irq = spin_lock(&store_lock);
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

void record_free(struct debug_record *record) {
    struct chunk *chunk = chunk_of(record);
    unsigned long irq = spin_lock(&store_lock);
    if (chunk->in_use-- == RECORDS_PER_CHUNK)
        list_add(&roomy, &chunk->link);
    record->next_in_bucket = chunk->free;
    chunk->free = record;
    bool is_empty = chunk->in_use == 0;
    if (is_empty)
        list_del(&chunk->link);
    spin_unlock(&store_lock, irq);

    if (is_empty) {
        struct Page *guard = page_of(chunk) - 1;
        guard[0].owner = guard[1].owner = OWNER_NONE;
        free_pages(guard, CHUNK_PAGES);
    }
}
