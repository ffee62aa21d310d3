/* Judges each answer of an object allocator, against a map with a bit for each live byte. */
#include <bitmap.h>
#include <bits.h>
#include <fence.h>
#include <image.h>
#include <lender.h>
#include <object_judge.h>
#include <page.h>
#include <sequence.h>
#include <string.h>
#include <student.h>
#include <student_objects.h>

#define EMPTY_SLABS_KEPT  8  /* for each size */
#define SPARE_PAGES       4  /* for descriptors and the like */
#define LEAST_TABLE       64 /* pages that a fixed table of slabs must have room for */
#define LARGE_OBJECT      (4 * PGSIZE)
#define ATTENTIVE_OBJECTS 32
#define SIZE_BUCKETS      512

struct object_facts objects;

static uint64_t *live_bytes;
static size_t live_bytes_end; /* no bit is set from here on */
static char *arena_start;
static size_t arena_size, own_pages_at_start;

/* What this trial has asked for so far. */
static struct history {
    uint64_t sizes_used[BITMAP_WORDS(SIZE_BUCKETS)];
    size_t size_count;
    size_t only_size; /* SIZE_MAX once there have been two */
    size_t peak_live, pages_at_peak;
    size_t pages_if_apart; /* what the live objects would take with pages of their own */
} history;

void object_judge_reserve(void) {
    live_bytes = fence_alloc(lender_reserve() * PGSIZE / 8);
}

void *object_call_alloc(size_t size) {
    watchdog_enter("the allocation", size / PGSIZE);
    void *object = student_objects->alloc(size);
    watchdog_leave();
    return object;
}

void object_call_free(void *object, size_t size) {
    watchdog_enter("the free", size / PGSIZE);
    student_objects->free(object, size);
    watchdog_leave();
}

/* A file with a page layer of its own has borrowed everything, so that layer's count must do. */
static size_t pages_in_use(void) {
    if (student_objects->own_free_pages == NULL)
        return lender.pages_lent;
    watchdog_enter("nr_free_pages", 0);
    size_t count = student_objects->own_free_pages();
    watchdog_leave();
    return own_pages_at_start - MIN(count, own_pages_at_start);
}

static size_t page_index(const void *address) {
    return page_of(address) - pages;
}

/* --- Contents --- */

/* No zero and no small number, and neighbours differ. */
static uint8_t filling(const void *object) {
    return 0x81 + (uintptr_t)object / 8 % 113;
}

static void judge_contents(const uint8_t *object, size_t size) {
    const uint8_t *wrong = memchr_other(object, filling(object), size);
    if (wrong == NULL)
        return;
    expected("the object of %zu bytes at page %zu + %lu to stay as its owner wrote it", size,
             page_index(object), (uintptr_t)object % PGSIZE);
    at_address(wrong);
    with_values(filling(object), *wrong);
    but("contents", "its byte %zu changed from %#x to %#x", (size_t)(wrong - object),
        filling(object), *wrong);
}

bool object_byte_is_live(const void *address) {
    size_t offset = (const char *)address - arena_start;
    return offset < arena_size && bitmap_test(live_bytes, offset);
}

static bool is_live(const struct replay_slot *slot) {
    return slot->size > 0 && object_byte_is_live(slot->block);
}

/* Slots are named by steps or by ids below them, so none past the present step is in use. */
#define for_each_live_object(slot)                                                                 \
    for (const struct replay_slot *slot = trial_in_progress()->slots,                              \
                                  *end_ = slot + MIN(trial_in_progress()->position,                \
                                                     trial_in_progress()->trace->id_count);        \
         slot < end_; slot++)                                                                      \
        if (is_live(slot))

static void judge_after_call(void) {
    judge.count = pages_in_use();
    bool is_close = judge.is_attentive && trial_in_progress()->position <= ATTENTIVE_OBJECTS;
    lender_judge_returned_pages(is_close);
    if (is_close && applies(OBJECT_CONTENTS)) {
        for_each_live_object (slot)
            judge_contents(slot->block, slot->size);
    }
}

/* --- Where an object lies --- */

/* Says why an object is not in lent pages. */
static void reject_range(const char *object, size_t size) {
    if (size > arena_size) {
        expected("NULL, since there are only %zu bytes of RAM", arena_size);
        but("huge", "it returned an object");
    }
    expected("an object in pages that the allocator holds");
    at_address(object);
    if (student_objects->is_descriptor(object))
        but("descriptor", "it lies in pages[]: a struct Page * was used as the page's memory");
    if (!address_is_in_ram(object))
        but("range", "it returned %p, which is no kernel address in RAM", (const void *)object);
    if (object >= kernel_start && object < kernel_end)
        but("range", "it lies among the kernel's code and static variables");
    size_t page = page_index(object);
    while (lender_has_lent(page))
        page++;
    if (page == page_index(object))
        but("range", "it lies in page %zu, which the allocator does not hold", page);
    but("range", "its %zu bytes from page %zu + %lu run into page %zu, which it does not hold",
        size, page_index(object), (uintptr_t)object % PGSIZE, page);
}

static bool lies_in_lent_pages(const char *object, size_t size) {
    if (size > arena_size || (size_t)(object - arena_start) > arena_size - size)
        return false;
    for (size_t page = page_index(object); page <= page_index(object + size - 1); page++)
        if (!lender_has_lent(page))
            return false;
    return true;
}

static void judge_overlap(const char *object, size_t size) {
    size_t offset = object - arena_start;
    size_t clash = bitmap_find(live_bytes, offset, offset + size, true);
    if (clash == offset + size)
        return;
    expected("memory that is free");
    at_address(arena_start + clash);
    for_each_live_object (slot) {
        const char *other = slot->block;
        if (other < object + size && object < other + slot->size)
            but("overlap",
                "its object at page %zu + %lu overlaps the live one of size %zu at %zu + %lu",
                page_index(object), (uintptr_t)object % PGSIZE, slot->size, page_index(other),
                (uintptr_t)other % PGSIZE);
    }
    but("overlap", "its object at page %zu + %lu overlaps a live one", page_index(object),
        (uintptr_t)object % PGSIZE);
}

static void judge_alignment(const char *object, size_t size) {
    size_t align = MIN(8, (size_t)1 << highest_bit(size));
    if ((uintptr_t)object % align == 0)
        return;
    expected("an address that is a multiple of %zu", align);
    at_address(object);
    but("alignment", "it returned page %zu + %lu", page_index(object), (uintptr_t)object % PGSIZE);
}

static void mark(const char *object, size_t size, bool is_taken) {
    size_t offset = object - arena_start;
    int change = is_taken ? 1 : -1;
    bitmap_fill(live_bytes, offset, size, is_taken);
    live_bytes_end = MAX(live_bytes_end, offset + size);
    for (size_t page = page_index(object); page <= page_index(object + size - 1); page++)
        lender_count_tenant(page, change);
    objects.live += change;
    history.pages_if_apart += change * (size / PGSIZE + 2);
}

/* --- How many pages it uses --- */

static void note_size(size_t size) {
    size_t bucket = MIN(size / 8, SIZE_BUCKETS - 1);
    if (!bitmap_test(history.sizes_used, bucket)) {
        bitmap_flip(history.sizes_used, bucket);
        history.size_count++;
    }
    history.only_size = history.only_size == 0 || history.only_size == size ? size : SIZE_MAX;
}

size_t object_pages_it_may_keep(void) {
    return objects.pages_at_start + SPARE_PAGES +
           history.size_count * EMPTY_SLABS_KEPT * objects.slab_pages;
}

/* Room for classes that go up by fours, and for a header on each object. */
static void judge_packing(size_t size) {
    size_t bytes = objects.live * (4 * MAX(size, 32) + 64);
    size_t most = objects.pages_at_start + 2 + 2 * objects.slab_pages + bytes / PGSIZE;
    if (judge.count <= most)
        return;
    expected("%zu objects of %zu byte%s to share at most %zu pages", objects.live, size,
             PLURAL(size), most);
    with_values(most, judge.count);
    but("packing", "it uses %zu", judge.count);
}

static void judge_growth(size_t size) {
    if (history.only_size != size)
        return;
    if (objects.live > history.peak_live) {
        history.peak_live = objects.live;
        history.pages_at_peak = MAX(history.pages_at_peak, judge.count);
        if (applies(OBJECT_PACKING))
            judge_packing(size);
    } else if (applies(OBJECT_REUSE) && judge.count > history.pages_at_peak + objects.slab_pages) {
        expected("freed slots to be used again: %zu page%s held %zu before", history.pages_at_peak,
                 PLURAL(history.pages_at_peak), history.peak_live);
        with_values(history.pages_at_peak, judge.count);
        but("reuse", "it now uses %zu pages for %zu", judge.count, objects.live);
    }
}

static void judge_release(size_t size, size_t count_before) {
    bool is_counted = count_before >= size / PGSIZE;
    if (size > LARGE_OBJECT && is_counted && judge.count + size / PGSIZE > count_before) {
        expected("the pages of an object of %zu bytes to go back when it is freed", size);
        with_values(count_before - size / PGSIZE, judge.count);
        but("leak", "the pages in use went from %zu to %zu", count_before, judge.count);
    }
    if (objects.live == 0 && judge.count > object_pages_it_may_keep()) {
        expected("pages to go back once every object is free, but for %zu at most",
                 object_pages_it_may_keep());
        with_values(object_pages_it_may_keep(), judge.count);
        but("hoard", "it keeps %zu", judge.count);
    }
}

static void judge_refusal(size_t size) {
    size_t page_count = arena_size / PGSIZE;
    bool is_demanded = applies(OBJECT_DEMAND) && size <= objects.demanded;
    if (size == 0 || (size > objects.largest && !is_demanded))
        return;
    if (size > objects.largest) {
        expected("an object, since sizes up to %zu bytes must be served", objects.demanded);
        with_values(objects.demanded, objects.largest);
        but("limit", "it returned NULL; its largest size is %zu", objects.largest);
    }
    /* It may look at the count and not ask. Why a page layer of its own refused, nothing tells. */
    size_t wanted = size / PGSIZE + objects.slab_pages + SPARE_PAGES;
    bool lacks_pages = student_objects->own_free_pages == NULL
                           ? lender.has_refused || judge.count + 2 * wanted > page_count
                           : 2 * (judge.count + wanted) > own_pages_at_start;
    /* A file that keeps no count at all must at least serve while nothing is live. */
    if (student_objects->own_free_pages != NULL && own_pages_at_start == 0)
        lacks_pages = objects.live > 0 || 2 * wanted > page_count;
    bool is_table_full = judge.count >= LEAST_TABLE && objects.live >= LEAST_TABLE / 2;
    if (!lacks_pages && !is_table_full && !applies(OBJECT_ANY_REFUSAL)) {
        expected("an object, since it serves %zu bytes and the free pages number %zu",
                 objects.largest, page_count - judge.count);
        but("refusal", "it returned NULL");
    }
    size_t needed = history.pages_if_apart + size / PGSIZE + 2;
    /* One that takes every page at its start never asks for more, and must manage with those. */
    size_t may_keep = 2 * objects.pages_at_start > page_count && objects.slab_pages == 0
                          ? 0
                          : object_pages_it_may_keep();
    if (applies(OBJECT_RECOVERY) && 4 * needed < page_count &&
        judge.count > may_keep + 4 * needed) {
        expected("an object, since only %zu %s live", objects.live,
                 objects.live == 1 ? "is" : "are");
        but("hoard", "it returned NULL, and keeps %zu of the %zu pages", judge.count, page_count);
    }
}

/* --- The calls --- */

void object_judge_start(void) {
    bitmap_fill(live_bytes, 0, live_bytes_end, false);
    live_bytes_end = objects.live = objects.slab_pages = 0;
    history = (struct history){0};
    student_restore_variables();
    lender_open();
    arena_start = page_address(student_page_source.first);
    arena_size = student_page_source.count() * PGSIZE;

    watchdog_enter("its start", arena_size / PGSIZE);
    student_objects->start();
    if (student_objects->own_free_pages != NULL)
        own_pages_at_start = student_objects->own_free_pages();
    watchdog_leave();
    objects.pages_at_start = judge.count = pages_in_use();
}

void *object_judge_alloc(size_t size) {
    size_t count_before = judge.count;
    lender.has_refused = false;
    char *object = object_call_alloc(size);
    judge_after_call();
    if (object == NULL)
        judge_refusal(size);
    if (object == NULL || size == 0)
        return object;

    if (!lies_in_lent_pages(object, size))
        reject_range(object, size);
    judge_overlap(object, size);
    if (applies(OBJECT_ALIGNMENT))
        judge_alignment(object, size);
    mark(object, size, true);
    if (applies(OBJECT_CONTENTS))
        memset(object, filling(object), size);

    note_size(size);
    if (judge.count > count_before)
        objects.slab_pages = MAX(objects.slab_pages, judge.count - count_before);
    judge_growth(size);
    return object;
}

void object_judge_free(void *object) {
    const struct replay *replay = trial_in_progress();
    size_t size = replay->slots[replay->trace->ops[replay->position - 1].id].size;
    size_t count_before = judge.count;
    if (size > 0 && applies(OBJECT_CONTENTS))
        judge_contents(object, size);
    if (size > 0)
        mark(object, size, false);
    object_call_free(object, size);
    judge_after_call();
    if (objects.live == 0 && replay->position > ATTENTIVE_OBJECTS)
        lender_judge_returned_pages(true);
    if (applies(OBJECT_RELEASE))
        judge_release(size, count_before);
}
