/*
 * Follows the arrays of free objects: SLAB's, and sheaves. An array is known by its address, so one
 * that only changes its role, as a sheaf does, is not reported again. An object that enters or
 * leaves an array may have come from its slab or gone back to it, so that slab is noted.
 */
#include <bootmem.h>
#include <changes.h>
#include <string.h>

#define STORE_SIZE       MIB
#define MAX_ARRAYS       256 /* of one cache */
#define MAX_ARRAY_LENGTH 2048

struct known_array {
    void *const *address; /* NULL if this record is spare */
    struct known_array *next;
    size_t number, room;
    bool was_seen; /* by the walk in progress */
    struct sequence objects;
};

static char *store;
static size_t store_used, array_count;

/* The walk in progress. */
static struct known_cache *walked;
static struct sighting {
    struct object_array array;
    size_t number;
} * sightings;
static size_t sighting_count;

/* The trace runs on one hart, so objects shown one by one make its array and a shared one. */
static void *(*gathered)[MAX_ARRAY_LENGTH];
static size_t gathered_counts[2];

void arrays_reserve(void) {
    store = boot_alloc(STORE_SIZE, "the viewer's arrays");
    sightings = boot_alloc(MAX_ARRAYS * sizeof *sightings, "the viewer's arrays");
    gathered = boot_alloc(2 * sizeof *gathered, "the viewer's arrays");
}

static void *take_from_store(size_t size) {
    if (size > STORE_SIZE - store_used)
        panic("the viewer can follow only %zu KiB of arrays", STORE_SIZE / KIB);
    store_used += size;
    return store + store_used - size;
}

static struct known_array *known_array_at(void *const *address) {
    struct known_array *spare = NULL;
    for (struct known_array *array = walked->arrays; array != NULL; array = array->next) {
        if (array->address == address && !array->was_seen)
            return array;
        if (array->address == NULL && !array->was_seen)
            spare = array;
    }
    if (spare == NULL) {
        spare = take_from_store(sizeof *spare);
        *spare = (struct known_array){.next = walked->arrays, .number = array_count++};
        walked->arrays = spare;
    }
    spare->address = address;
    return spare;
}

static void note_objects(const int64_t *objects, size_t count, struct common_ends kept) {
    for (size_t i = kept.front; i < count - kept.back; i++)
        caches_note_object((void *)objects[i]);
}

static void report_objects(struct known_array *array, const int64_t *objects, size_t count) {
    struct common_ends kept = sequence_compare(&array->objects, objects, count);
    if (kept.front == count && count == array->objects.count)
        return;
    note_objects(array->objects.numbers, array->objects.count, kept);
    note_objects(objects, count, kept);
    if (count > array->room) {
        array->room = MAX(count, 2 * array->room);
        array->objects =
            (struct sequence){.numbers = take_from_store(array->room * sizeof *objects)};
    }
    report_word("array");
    report_number(walked->number);
    report_number(array->number);
    report_edit(&array->objects, objects, count, ram_start);
    report_end();
}

void arrays_begin(struct known_cache *known) {
    walked = known;
    sighting_count = gathered_counts[0] = gathered_counts[1] = 0;
}

void arrays_see(const struct object_array *array) {
    /* An empty array is worth drawing if it is this hart's, or a sheaf in the barn. */
    if (array->count == 0 && array->hart != (int)this_hart()->index &&
        strcmp(array->role, "barn") != 0)
        return;
    assert(sighting_count < MAX_ARRAYS);
    struct known_array *known = known_array_at(array->objects);
    known->was_seen = true;
    sightings[sighting_count++] = (struct sighting){*array, known->number};
    report_objects(known, (const int64_t *)array->objects, array->count);
}

void arrays_see_object(int hart, void *object) {
    bool is_shared = hart == NO_HART;
    assert(gathered_counts[is_shared] < MAX_ARRAY_LENGTH);
    gathered[is_shared][gathered_counts[is_shared]++] = object;
}

static void report_roles(void) {
    uint64_t digest = 0;
    for (const struct sighting *seen = sightings; seen < sightings + sighting_count; seen++)
        digest = digest_add(digest_add(digest, (uintptr_t)seen->array.role),
                            seen->number << 16 | seen->array.node << 8 | seen->array.home);
    if (walked->arrays_digest == digest)
        return;
    walked->arrays_digest = digest;
    report_word("arrays");
    report_number(walked->number);
    for (const struct sighting *seen = sightings; seen < sightings + sighting_count; seen++) {
        report_number(seen->number);
        report_number(seen->array.capacity);
        report_number(seen->array.node);
        report_number(seen->array.home);
        report_text(seen->array.role);
    }
    report_end();
}

void arrays_end(void) {
    for (int is_shared = 0; is_shared < 2; is_shared++)
        if (gathered_counts[is_shared] > 0)
            arrays_see(&(struct object_array){.role = is_shared ? "shared" : "array",
                                              .objects = gathered[is_shared],
                                              .count = gathered_counts[is_shared]});
    for (struct known_array *array = walked->arrays; array != NULL; array = array->next) {
        if (!array->was_seen && array->address != NULL) {
            report_objects(array, NULL, 0);
            array->address = NULL;
        }
        array->was_seen = false;
    }
    report_roles();
}
