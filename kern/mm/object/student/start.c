/*
 * Brings a student's object allocator into service at boot: its self-test, a search for the largest
 * size that it serves, and then a fresh start. Each run begins with its variables as they were.
 */
#include <fault.h>
#include <options.h>
#include <power.h>
#include <service.h>
#include <stdio.h>
#include <string.h>
#include <student_file.h>
#include <student_front.h>
#include <timer.h>
#include <trap.h>

#define LARGEST_TRIED MIB
#define SMALLEST_SIZE KMEM_ALIGN
/* A cache's object has a header of two words, and its `align` allows for one of them. */
#define CACHE_OVERHEAD KMEM_ALIGN

/* `kmem_patience=MICROSECONDS` ends a start that takes longer, with a backtrace of where it was. */
REGISTER_OPTION(kmem_patience);
TABLE_DECLARE(programs, struct program);

static bool stands_aside;

void student_front_reserve(void) {
    live_reserve();
}

void student_front_stand_aside(void) {
    stands_aside = true;
}

static size_t half_of_the_free_pages(void) {
    return nr_free_pages() / 2;
}

static void restart(void) {
    student_forget();
    /* A file's own page layer would take every page, and the kernel needs some. */
    size_t (*count)(void) = student_page_source.count;
    if (student_objects->own_free_pages != NULL)
        student_page_source.count = half_of_the_free_pages;
    student_objects->start();
    student_page_source.count = count;
}

/* --- The largest size --- */

static void try_size(void *argument) {
    size_t *size = argument;
    if (student_objects->alloc(*size) == NULL)
        *size = 0;
}

/* Files refuse a size with NULL or with a panic. A crash is no refusal. */
static bool serves(size_t size) {
    struct fault fault;
    restart();
    if (!fault_catch(try_size, &size, &fault))
        return size != 0;
    if (fault.is_trap || size == SMALLEST_SIZE)
        fault_raise(&fault);
    return false;
}

static size_t find_largest_size(void) {
    size_t good = 0, bad = LARGEST_TRIED + KMEM_ALIGN;
    for (size_t size = SMALLEST_SIZE; size > good && size < bad;) {
        *(serves(size) ? &good : &bad) = size;
        /* Double until one is refused, and then halve the gap. */
        size = bad > LARGEST_TRIED ? MIN(2 * good, bad - KMEM_ALIGN)
                                   : ROUNDUP((good + bad) / 2, KMEM_ALIGN);
    }
    return good;
}

/* --- Booting --- */

static void give_up(struct timer *timer) {
    struct backtrace trace;
    backtrace_from_trap(&trace, this_hart()->interrupted);
    cprintf("slubcore: the file is stuck here:\n");
    backtrace_print(&trace, "  ");
    power_off(EXIT_FAILED);
}

static void bring_into_service(bool with_self_test) {
    static struct timer watchdog = {.tick = give_up};
    watchdog.period_us = option_number("kmem_patience", 0, UINT32_MAX);
    if (watchdog.period_us != 0)
        timer_start(&watchdog);
    if (with_self_test && student_objects->self_test != NULL) {
        student_objects->self_test();
        cprintf("the file's self-test returned\n");
    }
    /* Many files print on every call. */
    student_file->limit_output(0);
    size_t largest = find_largest_size();
    if (largest == 0)
        panic("the file cannot serve kmalloc: asked for %d bytes, it returned NULL", SMALLEST_SIZE);
    restart();
    timer_stop(&watchdog);

    student_allocator.max_size = largest;
    student_allocator.max_cache_size = largest - CACHE_OVERHEAD;
    kmem_select(&student_allocator);
    cprintf("the file serves kmalloc up to %zu bytes, and whole pages serve more\n", largest);
}

static bool is_chosen(void) {
    return kmem_current() == &student_allocator && !stands_aside;
}

static void start_for_early_program(void) {
    table_for_each (program, programs)
        if (is_chosen() && program->stage == BEFORE_CHECKS &&
            strcmp(program->name, option_text("run", "")) == 0)
            bring_into_service(false);
}

/* By kmalloc, with sizes of every class, freed in another order than they came. */
static void try_it_out(void) {
    static uint8_t *objects[600];
    size_t count = ARRAY_LENGTH(objects), largest = MIN(student_allocator.max_size, 3 * PGSIZE);
    for (size_t step = 0; step < 4 * count; step++) {
        size_t i = step * (step < count ? 1 : 7) % count;
        uint8_t filling = i;
        if (objects[i] != NULL && memchr_other(objects[i], filling, ksize(objects[i])) != NULL)
            panic("the file changed the contents of the live object at %p", objects[i]);
        kfree(objects[i]);
        size_t size = 1 + step * 2654435761u % MAX(largest >> step % 8, 1);
        objects[i] = step < 3 * count ? kmalloc(size) : NULL;
        if (objects[i] != NULL)
            memset(objects[i], filling, ksize(objects[i]));
        else if (step < 3 * count)
            panic("asked for %zu bytes with %zu pages free, the file returned NULL", size,
                  nr_free_pages());
    }
    cprintf("the file served %zu calls of kmalloc\n", 3 * count);
}

static void start(void) {
    if (!is_chosen())
        return;
    bring_into_service(true);
    /* A program, such as the monitor, should find the file as it starts. */
    if (option_text("run", NULL) == NULL)
        try_it_out();
    student_file->limit_output(option_text("check", NULL) == NULL ? SIZE_MAX : 0);
}

REGISTER_SERVICE(student_front, .prepare = start_for_early_program, .start = start);
