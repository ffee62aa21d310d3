/*
 * The checks behind tools/course/checked_list.h. A link may hold anything, so none is followed
 * unless it points into memory. Each check only takes note; the operation then goes ahead.
 */
#include <events.h>
#include <hart.h>
#include <image.h>
#include <page.h>

/* Longer lists are taken to be broken ones. */
#define LONGEST_LIST 20000

static bool is_readable(const list_entry_t *entry) {
    uintptr_t address = (uintptr_t)entry;
    bool is_on_stack = address >= this_hart()->stack_bottom && address < this_hart()->stack_top;
    bool is_in_ram = address >= (uintptr_t)kernel_start && address_is_in_ram(entry + 1);
    return is_on_stack || is_in_ram;
}

/* Whether both its neighbours point back at it. An empty head is its own neighbour. */
static bool is_linked(const list_entry_t *entry) {
    return is_readable(entry->next) && is_readable(entry->prev) && entry->next->prev == entry &&
           entry->prev->next == entry;
}

static bool leads_to(const list_entry_t *from, const list_entry_t *wanted) {
    const list_entry_t *at = from;
    for (size_t i = 0; i < LONGEST_LIST && is_linked(at); i++) {
        at = at->next;
        if (at == wanted || at == from)
            return at == wanted;
    }
    return false;
}

static bool is_on_a_list(const list_entry_t *entry) {
    return entry->next != entry && leads_to(entry, entry);
}

static bool is_static(const list_entry_t *entry) {
    return (const char *)entry >= kernel_start && (const char *)entry < kernel_end;
}

static const char *mistake_in_adding(const list_entry_t *position, const list_entry_t *entry) {
    if (!is_readable(position) || !is_readable(entry))
        return "list_pointer";
    if (position == entry)
        return "list_itself";
    /* A head is usually a variable, and an entry lies in a page or in a descriptor. */
    bool is_lone = !is_linked(position) || position->next == position;
    if (is_lone && is_static(entry) && !is_static(position) && is_linked(entry))
        return "list_swapped";
    if (!is_linked(position))
        return is_on_a_list(entry) ? "list_swapped" : "list_position";
    if (is_on_a_list(entry))
        return leads_to(entry, position) ? "list_twice" : "list_elsewhere";
    return NULL;
}

void checked_list_add(list_entry_t *position, list_entry_t *entry) {
    const char *mistake = mistake_in_adding(position, entry);
    if (mistake != NULL)
        record_trip(mistake, 0);
}

void checked_list_del(list_entry_t *entry) {
    if (!is_readable(entry) || !is_linked(entry))
        record_trip(is_readable(entry) ? "list_unlinked" : "list_pointer", 0);
}
