/*
 * The page layer that a student's object allocator sees. Its descriptors are its own, so it may
 * write what it likes to them. A pointer is translated, by its index, on the way to and from the
 * page source.
 */
#include <bootmem.h>
#include <string.h>
#include <student_file.h>

/* A stray write seldom lands further than this many descriptors from a page that the file held. */
#define STRAY_DISTANCE 16

const struct student_objects *student_objects;
const struct student_file *student_file;
size_t (*student_narrow_source)(void);

char *file_pages;
const struct pmm_manager *file_pmm_manager;
const char *file_detours;

static bool layer_is_replaced;
static size_t page_size;
/* The descriptors that the next start must reset, as indices. Resetting all would be too slow. */
static size_t used_first, used_end;
/* One for each page. */
static struct note {
    uint32_t taken;          /* how many pages were taken with this one first */
    bool came_as_descriptor; /* see file_object_of */
} * notes;
static enum {
    RUNNING,
    TELLING_SPAN,
    LENDING_REGION
} phase;

static size_t page_count(void) {
    return npage - nbase;
}

static char *descriptor(size_t index) {
    return file_pages + index * page_size;
}

static size_t index_of(const void *address) {
    return ((uintptr_t)address - (uintptr_t)file_pages) / page_size;
}

bool file_is_descriptor(const void *address) {
    return index_of(address) < page_count();
}

static bool starts_descriptor(const void *address) {
    return file_is_descriptor(address) && address == descriptor(index_of(address));
}

void *file_page_address(const void *address) {
    return page_address(&pages[index_of(address)]);
}

static void set_state(size_t first, size_t n, uint64_t flags) {
    for (char *page = descriptor(first); n > 0; n--, page += page_size) {
        *(int *)(page + student_file->ref_offset) = 0;
        char *word = page + student_file->flags_offset;
        if (student_file->flags_size == sizeof flags)
            *(uint64_t *)word = flags;
        else
            memcpy(word, &flags, MIN(student_file->flags_size, sizeof flags));
    }
}

/* As in the kernel's array, there is a spare descriptor at each end. */
static void reset(size_t first, size_t end) {
    memset(descriptor(first) - page_size, 0, (end - first + 2) * page_size);
    memset(&notes[first], 0, (end - first) * sizeof *notes);
    set_state(first - 1, end - first + 2, 1 << PG_reserved);
}

static void note_use(size_t first, size_t n) {
    used_first = MIN(used_first, first - MIN(first, STRAY_DISTANCE));
    used_end = MAX(used_end, MIN(first + n + STRAY_DISTANCE, page_count()));
}

void student_attach(const struct student_file *file) {
    student_file = file;
    student_objects = &file->objects;
    page_size = file->page_size;
    file_pages = boot_alloc((page_count() + 2) * page_size, "the file's own page array");
    file_pages += page_size;
    notes = boot_alloc(page_count() * sizeof *notes, "the file's own page array");
    set_state(-1, page_count() + 2, 1 << PG_reserved);
    used_first = page_count();
    file->save_variables();
}

/* --- Taking and giving --- */

void file_update_count(void) {
    if (student_file->free_count != NULL && layer_is_replaced) {
        size_t count = student_page_source.count();
        /* The low bytes come first, so this suits an integer of any width. */
        memcpy(student_file->free_count, &count, MIN(student_file->free_count_size, sizeof count));
    }
}

struct Page *file_take(size_t n) {
    struct Page *base = student_page_source.take(n);
    if (base == NULL)
        return NULL;
    size_t first = base - pages;
    note_use(first, n);
    set_state(first, n, 0);
    notes[first].taken = n;
    if (student_file->property_offset != 0)
        *(unsigned *)(descriptor(first) + student_file->property_offset) = n;
    file_update_count();
    return (struct Page *)descriptor(first);
}

void file_give(struct Page *base, size_t n) {
    /* Some managers fill their lists by freeing the region. */
    if (phase == TELLING_SPAN)
        return;
    if (starts_descriptor(base)) {
        size_t first = index_of(base);
        student_page_source.give(&pages[first], n);
        set_state(first, MIN(n, page_count() - first), 0);
    } else {
        student_page_source.give(base, n);
    }
    file_update_count();
}

size_t file_count(void) {
    return student_page_source.count();
}

size_t file_pages_taken_at(const struct Page *base) {
    return starts_descriptor(base) ? MAX(notes[index_of(base)].taken, 1) : 1;
}

void file_add_region(struct Page *base, size_t n) {
    if (phase == LENDING_REGION)
        file_give(base, n);
}

void file_do_nothing(void) {
}

struct Page *file_alloc_pages(size_t n) {
    return file_pmm_manager->alloc_pages(n);
}

void file_free_pages(struct Page *base, size_t n) {
    file_pmm_manager->free_pages(base, n);
}

size_t file_nr_free_pages(void) {
    return file_pmm_manager->nr_free_pages();
}

/* --- Starting --- */

void file_begin(const struct pmm_manager *manager, bool replace, const char *detours) {
    if (used_first < used_end)
        reset(used_first, used_end);
    used_first = page_count();
    used_end = 0;
    phase = RUNNING;
    file_pmm_manager = manager;
    layer_is_replaced = replace;
    file_detours = detours;
    file_update_count();
}

/*
 * A page layer of its own cannot be told to make do with less, so the surplus is allocated. It
 * keeps the pages that it hands out first, and a few of those that it comes to last.
 */
void file_end_start(void) {
    size_t left = student_narrow_source != NULL ? student_narrow_source() : SIZE_MAX;
    if (left == SIZE_MAX || student_file->own_take == NULL || student_file->own_give == NULL)
        return;
    struct Page *first[256];
    size_t count = 0, taken = 0;
    while (count < MIN(left - left / 16, ARRAY_LENGTH(first)) &&
           (first[count] = student_file->own_take(1)) != NULL)
        count++;
    for (size_t n = 512; n > 0; n /= 2)
        while (taken < page_count() && student_objects->own_free_pages() >= left - count + n &&
               student_file->own_take(n) != NULL)
            taken += n;
    while (count > 0)
        student_file->own_give(first[--count], 1);
}

void file_tell_span(region_adder *init_memmap) {
    const struct range_set *ram = bootmem_free();
    size_t first = PPN(ram->ranges[0].start) - nbase;
    size_t end = PPN(ram->ranges[ram->count - 1].end) - nbase;
    if (student_page_source.first != NULL) {
        first = student_page_source.first - pages;
        end = student_page_source.end - pages;
    }
    note_use(first, end - first);
    phase = TELLING_SPAN;
    init_memmap((struct Page *)descriptor(first), end - first);
    phase = RUNNING;
}

void file_give_region(region_adder *init_memmap) {
    for (size_t n = student_page_source.count(); n > 0; n -= n / 16 + 1) {
        struct Page *base = student_page_source.take(n);
        if (base != NULL) {
            note_use(base - pages, n);
            init_memmap((struct Page *)descriptor(base - pages), n);
            return;
        }
    }
}

void file_lend_region(region_adder *init_memmap) {
    phase = LENDING_REGION;
    file_give_region(init_memmap);
    phase = RUNNING;
}

/* --- Unusual files --- */

void *file_object_of(void *result) {
    void *object = starts_descriptor(result) ? file_page_address(result) : result;
    if (address_is_in_ram(object) && (uintptr_t)object % PGSIZE == 0)
        notes[page_of(object) - pages].came_as_descriptor = object != result;
    return object;
}

void *file_result_of(void *object) {
    bool starts_page = address_is_in_ram(object) && (uintptr_t)object % PGSIZE == 0;
    size_t index = starts_page ? page_of(object) - pages : 0;
    return starts_page && notes[index].came_as_descriptor ? descriptor(index) : object;
}

struct borrowed {
    size_t page_count;
    char object[] __attribute__((aligned(16)));
};

void *file_borrowed_alloc(size_t size) {
    if (size == 0 || size > page_count() * PGSIZE)
        return NULL;
    size_t n = ROUNDUP(sizeof(struct borrowed) + size, PGSIZE) / PGSIZE;
    struct Page *base = file_alloc_pages(n);
    if (base == NULL)
        return NULL;
    struct borrowed *block = file_page_address(base);
    block->page_count = n;
    return memset(block->object, 0, size);
}

void file_borrowed_free(void *object) {
    if (object != NULL) {
        const struct borrowed *block = to_struct(object, struct borrowed, object);
        file_free_pages((struct Page *)descriptor(page_of(block) - pages), block->page_count);
    }
}
