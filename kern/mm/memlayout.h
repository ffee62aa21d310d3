/* The page descriptor and the kernel's addresses, under the names that ucore gives them. */
#ifndef SLUBCORE_MEMLAYOUT_H
#define SLUBCORE_MEMLAYOUT_H

#include <defs.h>
#include <layout.h>
#include <list.h>

#define PHYSICAL_MEMORY_OFFSET DIRECT_MAP_BASE
#define KERNBASE               (DIRECT_MAP_BASE + KERNEL_LOAD_ADDRESS)
#define KERNTOP                (DIRECT_MAP_BASE + DIRECT_MAP_SIZE)

typedef uintptr_t pte_t;

/* One for each page of RAM. */
struct Page {
    /* The page manager's. It may overwrite these at any time, even while the page is allocated. */
    int ref;
    unsigned int property; /* usually the length of the free block that starts here */
    uint64_t flags;
    list_entry_t page_link;

    /* These belong to whoever has allocated the page; `owner` says who that is (see page.h). */
    union {
        list_entry_t owner_link;
        void *owner_pointer;
    };
    void *owner_data; /* on a page of objects, its struct kmem_cache */
    union {
        uint32_t owner_number;
        struct {
            uint16_t slab_free, slab_in_use;
        };
        struct {
            uint16_t slob_free, slob_largest;
        };
    };
    uint8_t owner_state;
    uint8_t slab_position; /* how many pages lie between its slab's start and this one */
    char owner;

    uint8_t poison_round; /* page_poison.c's, on a free page */
};

#define PG_reserved 0 /* not the manager's to hand out */
#define PG_property 1 /* the first page of a free block */

#define PageReserved(page)      ((int)((page)->flags >> PG_reserved & 1))
#define SetPageReserved(page)   ((page)->flags |= 1ull << PG_reserved)
#define ClearPageReserved(page) ((page)->flags &= ~(1ull << PG_reserved))
#define PageProperty(page)      ((int)((page)->flags >> PG_property & 1))
#define SetPageProperty(page)   ((page)->flags |= 1ull << PG_property)
#define ClearPageProperty(page) ((page)->flags &= ~(1ull << PG_property))

/* The page that holds a list entry in the given member. */
#define le2page(entry, member) to_struct((entry), struct Page, member)

typedef struct {
    list_entry_t free_list;
    unsigned int nr_free; /* pages, not blocks */
} free_area_t;

#endif
