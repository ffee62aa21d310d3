/* Starts, pauses and ends the recording. */
#include <image.h>
#include <options.h>
#include <page_table.h>
#include <recording.h>
#include <stdio.h>
#include <string.h>

#define MOST_EVENTS      (2 << 20)
#define EVENTS_OF_A_STEP 300000 /* so that a hang is not recorded for long */
#define SLACK            16     /* more events than one instruction adds */

REGISTER_OPTION(record);
REGISTER_OPTION(record_at);    /* the physical address of the extra RAM */
REGISTER_OPTION(record_pages); /* the address of the file's `pages` */
REGISTER_OPTION(record_page);  /* the size of its struct Page */

static_assert(sizeof(struct workspace) == 24 * MIB && sizeof(struct event) == 56);

/* From tools/course/student.ld. Volatile for the reason that student.c gives. */
extern char slubcore_student_text[] __attribute__((weak));
extern char slubcore_student_text_end[] __attribute__((weak));
static char *const volatile code_marks[2] = {slubcore_student_text, slubcore_student_text_end};

struct record *record;
struct recording recording;

static size_t capacity, chunk_count;
static bool is_recording;

struct chunk *record_new_chunk(struct chunk **bucket, uintptr_t start) {
    if (chunk_count == CHUNKS) {
        recording.event_limit = 0;
        return NULL;
    }
    struct chunk *chunk = memset(&recording.workspace->chunks[chunk_count++], 0, sizeof *chunk);
    chunk->start = start;
    chunk->next = *bucket;
    return *bucket = chunk;
}

/* There is a spare descriptor at each end, since sound files look at their neighbours. */
static bool is_descriptor(uintptr_t address) {
    size_t size = recording.descriptor_size;
    return address - (*recording.files_pages - size) < (npage - nbase + 2) * size;
}

void record_look_for_strays(struct event *event) {
    for (size_t at = 0; at < event->size + 7 && event->stray == STRAY_NONE; at += 8) {
        uintptr_t address = event->address + MIN(at, event->size - 1);
        if (address < (uintptr_t)kernel_end || !address_is_in_ram((void *)address))
            return;
        if (!is_descriptor(address))
            event->stray = recording.find_stray(address);
        if (event->size > 8 && event->stray != STRAY_NONE)
            event->other = address;
    }
}

void record_trip_at(const void *caller, const char *kind, uint64_t value) {
    uint32_t place = (uintptr_t)caller - 4 - recording.code_start;
    if (record == NULL || record->trip_count == TRIPS_KEPT)
        return;
    for (size_t i = 0; i < record->trip_count; i++)
        if (record->trips[i].place == place)
            return;
    struct trip *trip = &record->trips[record->trip_count++];
    *trip = (struct trip){"", value, place, is_recording ? record->event_count : 0};
    strncpy(trip->kind, kind, sizeof trip->kind);
}

void record_note_pages(void) {
    record->descriptors = *recording.files_pages;
    record->page_count = npage - nbase;
}

/* --- Starting and stopping --- */

static void set_recording(bool is_on) {
    for (uintptr_t page = recording.code_start; page < recording.code_start + recording.code_size;
         page += PGSIZE) {
        pte_t *entry = pt_walk(&kernel_table, page).entries[0];
        *entry = is_on ? *entry & ~(pte_t)PTE_X : *entry | PTE_X;
    }
    flush_this_tlb(NULL);
    is_recording = is_on;
    trap_interceptor = is_on ? interpret : NULL;
    interpreter_reset();
}

void record_pause(void) {
    record_add((struct event){.kind = EVENT_GAP});
    set_recording(false);
    if (chunk_count == CHUNKS) {
        memset(recording.workspace->buckets, 0, sizeof recording.workspace->buckets);
        chunk_count = 0;
    }
}

void recorder_allow(size_t step, unsigned eighths) {
    recording.step = step;
    recording.event_limit = MAX(capacity / 8 * eighths, SLACK) - SLACK;
    if (record != NULL && step > 0)
        recording.event_limit = MIN(recording.event_limit, record->event_count + EVENTS_OF_A_STEP);
    if (record != NULL && !is_recording && record->event_count + SLACK < recording.event_limit)
        set_recording(true);
}

/* Maps the extra RAM, by two entries of the root table. */
void recorder_start_coverage(void) {
    capacity = option_number("record", 0, MOST_EVENTS);
    recording.code_start = (uintptr_t)code_marks[0];
    recording.code_size = code_marks[1] - code_marks[0];
    if (capacity == 0 || recording.code_size > LONGEST_CODE)
        return;
    recording.files_pages = (void *)option_number("record_pages", 0, UINT64_MAX);
    recording.descriptor_size = option_number("record_page", 0, PGSIZE);
    uintptr_t physical = option_number("record_at", 0, DIRECT_MAP_SIZE);
    for (size_t i = 0; i < 2; i++)
        kernel_table.root[level_index(SPARE_BASE, ROOT_LEVEL) + i] =
            pte_make(ROUNDDOWN(physical, GIB) + i * GIB, PTE_V | PTE_RWX | PTE_A | PTE_D);
    flush_this_tlb(NULL);
    recording.workspace = (void *)(SPARE_BASE + physical % GIB);
    memset(recording.workspace->buckets, 0, sizeof recording.workspace->buckets);
    record = memset(recording.workspace + 1, 0, sizeof *record + sizeof(struct event));
    record->event_count = 1;
}

void recorder_start(stray_finder *finder) {
    recorder_start_coverage();
    recording.find_stray = finder;
    recorder_allow(0, 8);
}

void recorder_conclude(const char *failure, size_t failed_step) {
    if (record == NULL || failure == NULL)
        return;
    strncpy(record->failure, failure, sizeof record->failure);
    record->failed_step = failed_step;
}

void recorder_hand_over(void) {
    if (record == NULL)
        return;
    irq_save();
    csr_write(sie, 0);
    record_note_pages();
    cprintf("\nthe record is ready\n");
    for (;;)
        __asm__ volatile("wfi");
}
