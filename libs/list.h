/* Circular, doubly linked lists whose links live inside the listed structures. */
#ifndef SLUBCORE_LIST_H
#define SLUBCORE_LIST_H

#include <defs.h>

struct list_entry {
    struct list_entry *prev, *next;
};

typedef struct list_entry list_entry_t;

static inline void list_init(list_entry_t *head) {
    head->prev = head->next = head;
}

static inline void list_add_after(list_entry_t *position, list_entry_t *entry) {
    list_entry_t *next = position->next;
    /* Many course files add an entry after itself. In this order that fails as it does in ucore. */
    position->next = entry;
    next->prev = entry;
    entry->next = next;
    entry->prev = position;
}

static inline void list_add_before(list_entry_t *position, list_entry_t *entry) {
    list_add_after(position->prev, entry);
}

/* The position comes first, as in ucore; Linux has it the other way round. */
static inline void list_add(list_entry_t *position, list_entry_t *entry) {
    list_add_after(position, entry);
}

/* Unlinks the entry and leaves its own pointers as they were. */
static inline void list_del(list_entry_t *entry) {
    list_entry_t *prev = entry->prev, *next = entry->next;
    prev->next = next;
    next->prev = prev;
}

static inline void list_del_init(list_entry_t *entry) {
    list_del(entry);
    list_init(entry);
}

static inline bool list_empty(const list_entry_t *head) {
    return head->next == head;
}

static inline list_entry_t *list_next(const list_entry_t *entry) {
    return entry->next;
}

static inline list_entry_t *list_prev(const list_entry_t *entry) {
    return entry->prev;
}

#endif
