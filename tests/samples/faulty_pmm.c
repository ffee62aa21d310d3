/*
 * A page manager and an object allocator, both named `faulty`, for tests/bench/test_bench.py. Each
 * passes its calls to a sound one, and then does the harm that `harm=` names.
 */
#include <best_fit_pmm.h>
#include <kmem_allocator.h>
#include <options.h>
#include <string.h>

REGISTER_OPTION(harm);

static bool harm_is(const char *name) {
    return strcmp(option_text("harm", ""), name) == 0;
}

static struct Page *previous_run;

static void init_pages(void) {
    best_fit_pmm_manager.init();
}

static void add_pages(struct Page *base, size_t n) {
    best_fit_pmm_manager.init_memmap(base, n);
}

static struct Page *alloc_run(size_t n) {
    struct Page *run = best_fit_pmm_manager.alloc_pages(n);
    if (previous_run != NULL && harm_is("overlap"))
        return previous_run + 1;
    if (previous_run != NULL && harm_is("scribble"))
        memset((char *)page_address(previous_run) + PGSIZE, 0, 16);
    if (harm_is("crash"))
        panic("the planted crash");
    while (harm_is("hang"))
        continue;
    previous_run = run;
    return harm_is("range") ? pages : run;
}

static void free_run(struct Page *base, size_t n) {
    if (!harm_is("leak"))
        best_fit_pmm_manager.free_pages(base, n);
}

static size_t count_free(void) {
    return harm_is("count") ? 1000 : best_fit_pmm_manager.nr_free_pages();
}

static const struct pmm_manager manager = {
    "faulty", init_pages, add_pages, alloc_run, free_run, count_free, NULL,
};

REGISTER_PMM(faulty, manager, NULL);

static struct kmem_allocator allocator;
static const struct kmem_allocator *sound;

static void *alloc_object(size_t size) {
    char *object = sound->alloc(harm_is("short") ? 8 : size);
    return harm_is("misalign") ? object + 4 : object;
}

static size_t usable_size(const void *object, struct Page *page) {
    return harm_is("truncate") ? 8 : sound->usable_size(object, page);
}

static void init_objects(void) {
    sound = option_choose("kmem", "slub", object_allocators)->allocator;
    allocator = *sound;
    allocator.alloc = alloc_object;
    allocator.usable_size = usable_size;
}

static struct kmem_allocator allocator = {.name = "faulty", .init = init_objects};

REGISTER_KMEM(faulty, allocator);
