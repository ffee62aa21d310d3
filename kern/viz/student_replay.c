/*
 * Replays a trace on a student's object allocator. Nothing is known of its slabs, so the picture is
 * made of its results: the pages that it takes, and the objects that it returns. Each answer is
 * checked before anything is written to it, and the first wrong one ends the run.
 */
#include <fault.h>
#include <stdio.h>
#include <string.h>
#include <student.h>
#include <student_front.h>
#include <student_replay.h>
#include <viz_report.h>

#define FILLING       0xa5       /* of an object; it makes no valid pointer and no small number */
#define POISON        0x6b       /* of a page that has gone back */
#define FEW_IDS       64         /* so few objects are all read back after each step */
#define LEAST_LARGEST 128        /* a file may refuse any size above this */
#define MOST_OUTPUT   (64 * KIB) /* many files print in every call */

static const struct replay *replay;
static struct page_source front;
static bool has_failed, lacked_pages;
static struct range last_given; /* in this step, as indices of pages[] */

/* As under kmalloc, whole pages serve what is too large for the file. Not so for the grader. */
static bool is_graded;
static size_t largest_served = LEAST_LARGEST, least_refused = SIZE_MAX;

/* --- Objects --- */

static int64_t id_of(const struct replay_slot *slot) {
    return slot != NULL ? slot - replay->slots : NOWHERE;
}

static const struct replay_slot *current_slot(void) {
    return &replay->slots[replay->trace->ops[replay->position - 1].id];
}

static void report_wrong(const void *start, size_t size, const struct replay_slot *victim,
                         const char *what) {
    if (has_failed)
        return;
    has_failed = true;
    report_word("wrong");
    report_number(address_is_in_ram(start) ? (int64_t)((uintptr_t)start - ram_start) : NOWHERE);
    report_number(MIN(size, (npage - nbase) * PGSIZE));
    report_number(id_of(victim));
    report_text(what);
    report_end();
}

#define wrong(start, size, victim, ...)                                                            \
    do {                                                                                           \
        char what[120];                                                                            \
        snprintf(what, sizeof what, __VA_ARGS__);                                                  \
        report_wrong(start, size, victim, what);                                                   \
    } while (0)

/* The record of live objects counts in words, so this is the least range of them that covers. */
#define WORDS_OF(start, size)                                                                      \
    ROUNDDOWN(start, KMEM_ALIGN), ROUNDUP((uintptr_t)(start) % KMEM_ALIGN + (size), KMEM_ALIGN)

/* A live object that has some of these bytes, or NULL. */
static const struct replay_slot *tenant_of(const char *start, size_t size) {
    if (!live_any(WORDS_OF(start, size)))
        return NULL;
    for (size_t id = 0; id < replay->trace->id_count; id++) {
        const char *object = replay->slots[id].block;
        size_t length = replay->slots[id].size;
        if (length > 0 && object < start + size && start < object + length &&
            live_any(WORDS_OF(object, length)))
            return &replay->slots[id];
    }
    return NULL;
}

static bool is_held(const void *address) {
    return address_is_in_ram(address) && page_of(address)->owner == OWNER_STUDENT;
}

static void check_answer(const char *object, size_t size) {
    int64_t id = id_of(current_slot());
    size_t held = 0;
    while (held < size && is_held(object + held))
        held += PGSIZE - (uintptr_t)(object + held) % PGSIZE;
    const struct replay_slot *victim = held >= size ? tenant_of(object, size) : NULL;

    if (student_objects->is_descriptor(object))
        wrong(object, size, NULL, "#%ld lies in pages[]: a struct Page is not the page's memory",
              id);
    else if (!address_is_in_ram(object))
        wrong(object, size, NULL, "#%ld is at %p, which is no kernel address in RAM", id, object);
    else if (held < size)
        wrong(object, size, NULL, "#%ld %s a page that the allocator does not hold", id,
              held == 0 ? "lies in" : "runs into");
    else if (victim != NULL)
        wrong(object, size, victim, "#%ld overlaps #%ld, which is live", id, id_of(victim));
    else if (size >= KMEM_ALIGN && (uintptr_t)object % KMEM_ALIGN != 0)
        wrong(object, size, NULL, "#%ld is not aligned to %d bytes", id, KMEM_ALIGN);
}

static void check_contents(const struct replay_slot *slot) {
    if (slot->size == 0 || !is_held(slot->block))
        return;
    const char *changed = memchr_other(slot->block, FILLING, slot->size);
    if (changed != NULL)
        wrong(changed, 1, slot, "byte %zu of #%ld was overwritten while it was live",
              (size_t)(changed - (char *)slot->block), id_of(slot));
}

/* --- Pages --- */

static struct Page *take(size_t n) {
    struct Page *base = front.take(n);
    lacked_pages |= base == NULL;
    return base;
}

static void give(struct Page *base, size_t n) {
    size_t first = base - pages, held = 0;
    while (held < n && first < npage - nbase && is_held(page_address(base + held)))
        held++;
    if (held < n && first < npage - nbase)
        report_wrong(page_address(base + held), (n - held) * PGSIZE, NULL, ""); /* it will panic */
    for (const struct replay_slot *victim;
         held > 0 && (victim = tenant_of(page_address(base), held * PGSIZE)) != NULL;) {
        wrong(victim->block, victim->size, victim, "a page went back while #%ld was live in it",
              id_of(victim));
        live_remove(WORDS_OF(victim->block, victim->size));
    }
    front.give(base, n);
    /* A student's page manager may keep its own data in free pages. */
    if (!pmm_current()->is_students) {
        memset(page_address(base), POISON, n * PGSIZE);
        last_given = (struct range){first, first + n};
    }
}

static void check_given_pages(void) {
    for (; last_given.start < last_given.end; last_given.start++) {
        const struct Page *page = &pages[last_given.start];
        const void *changed =
            page_is_allocated(page) ? NULL : memchr_other(page_address(page), POISON, PGSIZE);
        if (changed != NULL)
            report_wrong(changed, 1, NULL, "it wrote to a page after giving it back");
    }
}

/* --- The calls --- */

struct request {
    size_t size;
    void *object;
};

static void ask_file(void *argument) {
    struct request *request = argument;
    request->object = student_objects->alloc(request->size);
}

/* False if the size is above the file's largest, which it may show by NULL or by a panic. */
static bool file_serves(struct request *request) {
    if (is_graded || request->size <= largest_served) {
        ask_file(request);
        return true;
    }
    if (request->size >= least_refused)
        return false;
    struct fault fault;
    lacked_pages = false;
    if (fault_catch(ask_file, request, &fault) && (fault.is_trap || lacked_pages))
        fault_raise(&fault);
    if (request->object != NULL)
        largest_served = request->size;
    else if (lacked_pages || student_objects->own_free_pages != NULL)
        return true; /* it may only have run out */
    else
        least_refused = request->size;
    return request->object != NULL;
}

static void *alloc(size_t size) {
    struct request request = {size, NULL};
    if (!file_serves(&request)) {
        report_phrase("path", "too large for the file");
        return kmalloc(size);
    }
    if (request.object == NULL || size == 0)
        return request.object;
    check_answer(request.object, size);
    if (has_failed)
        return NULL;
    live_add(WORDS_OF(request.object, size));
    return memset(request.object, FILLING, size);
}

static void release(void *object) {
    size_t size = current_slot()->size;
    if (size > 0 && !is_held(object)) {
        kfree(object);
        return;
    }
    check_contents(current_slot());
    if (has_failed)
        return;
    if (size > 0)
        live_remove(WORDS_OF(object, size));
    student_objects->free(object, size);
}

/* The course's allocators have no resize. Every object holds the same, so nothing is copied. */
static void *resize(void *object, size_t size) {
    void *moved = alloc(size);
    if (moved != NULL)
        release(object);
    return moved;
}

static size_t half_of_the_pages(void) {
    return front.count() / 2;
}

void student_replay_start(const struct replay *of, struct replay_target *target, bool as_graded) {
    replay = of;
    is_graded = as_graded;
    *target = (struct replay_target){.alloc = alloc, .free = release, .resize = resize};
    front = student_page_source;
    student_page_source.take = take;
    student_page_source.give = give;
    student_limit_output(MOST_OUTPUT);
    /* A page layer inside the file takes all that it is offered, and whole pages need some. */
    if (!is_graded && student_objects->own_free_pages != NULL)
        student_page_source.count = half_of_the_pages;
    student_objects->start();
    student_page_source.count = front.count;
}

bool student_replay_check(void) {
    check_given_pages();
    for (size_t id = 0; replay->trace->id_count <= FEW_IDS && id < replay->trace->id_count; id++)
        check_contents(&replay->slots[id]);
    if (student_objects->own_free_pages != NULL)
        report_line("own-free", student_objects->own_free_pages());
    return !has_failed;
}
