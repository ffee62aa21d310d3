/* Red zones and poison: painting them, and finding the byte that changed. */
#include <debug_record.h>
#include <string.h>

/* Linux's values, so that what you learn to recognise here carries over. */
enum {
    FREED = 0x6b,
    FREED_END = 0xa5,
    PADDING = 0x5a,
    RED_FREE = 0xbb,
    RED_LIVE = 0xcc
};

struct stripe {
    uint8_t *start, *end;
    uint8_t value;
};

#define MAX_STRIPES 5

static size_t stripes_of(const struct debug_record *record, struct stripe *stripes) {
    uint8_t *object_end = record->object + record->size;
    uint8_t red = record->is_free ? RED_FREE : RED_LIVE;
    size_t count = 0;
    if (record->is_free && (record->flags & DEBUG_POISON)) {
        stripes[count++] = (struct stripe){record->object, object_end - 1, FREED};
        stripes[count++] = (struct stripe){object_end - 1, object_end, FREED_END};
    }
    if (record->flags & DEBUG_RED_ZONES) {
        stripes[count++] = (struct stripe){object_end, record->padding, red};
        stripes[count++] = (struct stripe){record->block, record->object, red};
        stripes[count++] = (struct stripe){record->padding, record->block_end, PADDING};
    }
    return count;
}

void record_paint(const struct debug_record *record) {
    struct stripe stripes[MAX_STRIPES];
    size_t count = stripes_of(record, stripes);
    for (size_t i = 0; i < count; i++)
        memset(stripes[i].start, stripes[i].value, stripes[i].end - stripes[i].start);
}

struct misuse_report record_report(const struct debug_record *record, enum misuse_kind kind,
                                   const char *detail) {
    return (struct misuse_report){
        .kind = kind,
        .detail = detail,
        .cache = record->cache->name,
        .object = record->object,
        .size = record->size,
        .allocated_by = record->allocated_by,
        .freed_by = record->freed_by,
    };
}

void record_check(const struct debug_record *record) {
    struct stripe stripes[MAX_STRIPES];
    size_t count = stripes_of(record, stripes);
    for (const struct stripe *stripe = stripes; stripe < stripes + count; stripe++) {
        const uint8_t *wrong =
            memchr_other(stripe->start, stripe->value, stripe->end - stripe->start);
        if (wrong == NULL)
            continue;
        struct misuse_report report =
            record->is_free ? record_report(record, USE_AFTER_FREE, "a write to a freed object")
            : wrong < record->object
                ? record_report(record, RED_ZONE_OVERWRITTEN,
                                "a write before the start of the object")
                : record_report(record, RED_ZONE_OVERWRITTEN, "a write past the end of the object");
        report.offset = wrong - record->object;
        report.has_bytes = true;
        report.expected = stripe->value;
        report.found = *wrong;
        misuse_report(&report);
        record_paint(record);
        return;
    }
}
