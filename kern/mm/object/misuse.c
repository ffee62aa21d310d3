/* Prints and counts reports of misuse. */
#include <backtrace.h>
#include <kmem_allocator.h>
#include <misuse.h>
#include <stdio.h>

#define DUMP_ROW 16

static bool is_survivable;

static struct {
    struct spinlock lock; /* also keeps two harts' reports apart */
    size_t count;
    struct misuse_report latest;
} reports;

const char *misuse_name(enum misuse_kind kind) {
    static const char *const names[] = {
        [DOUBLE_FREE] = "double free",
        [INVALID_FREE] = "invalid free",
        [WRONG_CACHE] = "wrong cache",
        [RED_ZONE_OVERWRITTEN] = "red zone overwritten",
        [USE_AFTER_FREE] = "use after free",
        [FREE_LIST_CORRUPTED] = "free list corrupted",
        [CACHE_NOT_EMPTY] = "cache destroyed with live objects",
    };
    return names[kind];
}

/* Three rows around the offset, with the byte there in brackets. Only managed RAM is read. */
static void print_bytes(const struct misuse_report *report) {
    uintptr_t marked = (uintptr_t)report->object + report->offset;
    ptrdiff_t middle = report->offset & -(ptrdiff_t)DUMP_ROW;
    for (ptrdiff_t row = middle - DUMP_ROW; row <= middle + DUMP_ROW; row += DUMP_ROW) {
        const uint8_t *bytes = (const uint8_t *)((uintptr_t)report->object + row);
        const uint8_t *last = (const uint8_t *)((uintptr_t)bytes + DUMP_ROW - 1);
        if (!address_is_in_ram(bytes) || !address_is_in_ram(last) ||
            !page_is_managed(page_of(bytes)) || !page_is_managed(page_of(last)))
            continue;
        cprintf("  %+6td:", row);
        for (size_t i = 0; i < DUMP_ROW; i++) {
            uintptr_t at = (uintptr_t)&bytes[i];
            cprintf("%c%02x", at == marked ? '[' : at == marked + 1 && i > 0 ? ']' : ' ', bytes[i]);
        }
        cprintf("%s\n", (uintptr_t)last == marked ? "]" : "");
    }
}

static void print_site(const char *label, uintptr_t return_address) {
    if (return_address != 0)
        cprintf("  %-13s [<%016lx>] %s\n", label, return_address - 1,
                function_name(return_address - 1));
}

static void print_report(const struct misuse_report *report) {
    cprintf("BUG: %s: %s\n", misuse_name(report->kind), report->detail);
    if (report->cache != NULL)
        cprintf("  %-13s %s\n", "cache", report->cache);
    if (report->size != 0)
        cprintf("  %-13s %p, %zu bytes\n", "object", report->object, report->size);
    else if (report->object != NULL)
        cprintf("  %-13s %p\n", "address", report->object);
    if (report->has_bytes)
        cprintf("  %-13s %td: expected 0x%02x, found 0x%02x\n", "offset", report->offset,
                report->expected, report->found);
    else if (report->offset != 0)
        cprintf("  %-13s %td\n", "offset", report->offset);
    print_site("allocated by", report->allocated_by);
    print_site("freed by", report->freed_by);
    print_bytes(report);

    struct backtrace trace;
    backtrace_here(&trace, 1);
    backtrace_print(&trace, "  ");
}

void misuse_report(const struct misuse_report *report) {
    if (!is_survivable && report->kind != CACHE_NOT_EMPTY)
        panic("%s of %p%s%s: %s", misuse_name(report->kind), report->object,
              report->cache != NULL ? " in cache " : "", report->cache != NULL ? report->cache : "",
              report->detail);
    unsigned long irq = spin_lock(&reports.lock);
    print_report(report);
    reports.count++;
    reports.latest = *report;
    reports.latest.detail = reports.latest.cache = NULL;
    spin_unlock(&reports.lock, irq);
}

void misuse(enum misuse_kind kind, const struct kmem_cache *cache, const void *object,
            const char *detail) {
    misuse_report(&(struct misuse_report){.kind = kind,
                                          .detail = detail,
                                          .cache = cache != NULL ? cache->name : NULL,
                                          .object = object});
}

void misuse_double_free(const struct kmem_cache *cache, const void *object) {
    misuse(DOUBLE_FREE, cache, object, "the object is already free");
}

void misuse_inner_pointer(const struct kmem_cache *cache, const void *object) {
    misuse(INVALID_FREE, cache, object,
           "a pointer into the middle of an object, or between objects");
}

void misuse_wrong_cache(const struct kmem_cache *owner, const struct kmem_cache *given,
                        const void *object) {
    char detail[32 + KMEM_NAME_SIZE];
    snprintf(detail, sizeof detail, "it was freed to %s", given != NULL ? given->name : "no cache");
    misuse(WRONG_CACHE, owner, object, detail);
}

void misuse_broken_free_list(const struct kmem_cache *cache, const void *slab) {
    misuse(FREE_LIST_CORRUPTED, cache, slab,
           "a link in this slab was overwritten, probably through a freed object");
}

void misuse_set_survivable(bool survivable) {
    is_survivable = survivable;
}

size_t misuse_count(void) {
    unsigned long irq = spin_lock(&reports.lock);
    size_t count = reports.count;
    spin_unlock(&reports.lock, irq);
    return count;
}

struct misuse_report misuse_latest(void) {
    unsigned long irq = spin_lock(&reports.lock);
    struct misuse_report latest = reports.latest;
    spin_unlock(&reports.lock, irq);
    return latest;
}
