/* Reports about objects that are still live: leaks, and caches destroyed too early. */
#include <backtrace.h>
#include <debug_record.h>
#include <stdio.h>

#define MAX_OWNERS 32

struct leaks {
    size_t count;
    struct leak {
        const char *function; /* function_name gives one pointer for each function */
        size_t objects, bytes;
    } owners[MAX_OWNERS + 1]; /* the last takes all that find no place */
};

static void add_leak(const struct debug_record *record, void *context) {
    struct leaks *leaks = context;
    const char *function = record->allocated_by != 0 ? function_name(record->allocated_by - 1)
                                                     : "(unknown without the U flag)";
    size_t i = 0;
    while (i < MIN(leaks->count, MAX_OWNERS) && leaks->owners[i].function != function)
        i++;
    leaks->count = MAX(leaks->count, i + 1);
    leaks->owners[i].function = i < MAX_OWNERS ? function : "(others)";
    leaks->owners[i].objects++;
    leaks->owners[i].bytes += record->size;
}

static void count_one(const struct debug_record *record, void *count) {
    ++*(size_t *)count;
}

size_t slub_debug_count_live(void) {
    size_t count = 0;
    debug_for_each_live(count_one, &count);
    return count;
}

size_t slub_debug_print_leaks(void) {
    struct leaks leaks = {0};
    size_t total = slub_debug_count_live();
    debug_for_each_live(add_leak, &leaks);
    cprintf("leak report: %zu live object%s\n", total, total == 1 ? "" : "s");
    if (total > 0)
        cprintf("  %8s %10s  %s\n", "objects", "bytes", "allocated by");
    for (const struct leak *leak = leaks.owners; leak < leaks.owners + leaks.count; leak++)
        cprintf("  %8zu %10zu  %s\n", leak->objects, leak->bytes, leak->function);
    return total;
}

struct culprit {
    const struct kmem_cache *cache;
    struct misuse_report report;
};

static void note_oldest(const struct debug_record *record, void *context) {
    struct culprit *culprit = context;
    if (record->cache == culprit->cache && culprit->report.object == NULL)
        culprit->report = record_report(record, CACHE_NOT_EMPTY, culprit->report.detail);
}

void debug_report_busy_cache(const struct kmem_cache *cache, size_t live_objects) {
    char detail[64];
    snprintf(detail, sizeof detail, "%zu still in use, so the cache is kept", live_objects);
    struct culprit culprit = {cache,
                              {.kind = CACHE_NOT_EMPTY, .detail = detail, .cache = cache->name}};
    debug_for_each_live(note_oldest, &culprit);
    misuse_report(&culprit.report);
}
