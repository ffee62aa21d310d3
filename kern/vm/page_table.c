/*
 * Walking and changing an Sv39 table. pte.h has the format.
 *
 * Invariants, whenever a function here has returned:
 *   - An entry is either valid or 0.
 *   - No table but the root is empty, so a range with nothing mapped costs no memory.
 *   - Every leaf has passed rights_are_allowed.
 */
#include <bootmem.h>
#include <frames.h>
#include <page_table.h>
#include <string.h>

#define PHYSICAL_LIMIT ((uintptr_t)1 << 56)

/* --- Reading --- */

struct walk pt_walk(const struct page_table *table, uintptr_t address) {
    struct walk walk = {.level = ROOT_LEVEL};
    for (pte_t *entries = table->root;; entries = pte_target(walk.last), walk.level--) {
        walk.entries[walk.level] = &entries[level_index(address, walk.level)];
        walk.last = *walk.entries[walk.level];
        if (!pte_is_table(walk.last))
            break;
    }
    walk.physical = pte_physical(walk.last) + address % level_size(walk.level);
    return walk;
}

bool pt_next(const struct page_table *table, uintptr_t *cursor, uintptr_t end,
             struct mapping *mapping) {
    while (*cursor < end) {
        uintptr_t address = *cursor;
        struct walk walk = pt_walk(table, address);
        *cursor = MIN(end, level_end(address, walk.level));
        if (walk.last != 0) {
            *mapping = (struct mapping){address, walk.physical, *cursor - address, walk.level,
                                        walk.entries[walk.level]};
            return true;
        }
    }
    return false;
}

/* --- Helpers --- */

/* A table may change its own half only, and never page zero. */
static enum vm_error check_range(const struct page_table *table, uintptr_t address, size_t size) {
    assert(table->holder == this_hart());
    uintptr_t lowest = table == &kernel_table ? DIRECT_MAP_BASE : PGSIZE;
    uintptr_t top = table == &kernel_table ? KERNEL_TOP : USER_TOP;
    if (size == 0 || (address | size) % PGSIZE != 0)
        return VM_MISALIGNED;
    return address >= lowest && address < top && size <= top - address ? VM_OK : VM_OUT_OF_RANGE;
}

static bool allows(const struct page_table *table, uintptr_t physical, size_t size, pte_t rights) {
    return (rights & ~PTE_RWX) == 0 &&
           rights_are_allowed(physical, size, table == &kernel_table ? rights : rights | PTE_U);
}

/* An entry that points to a new, empty table; or 0 if memory is short. */
static pte_t new_table(struct page_table *table) {
    pte_t entry;
    if (table->is_booting) {
        entry = pte_make(PADDR(boot_alloc(PGSIZE, "a page table")), PTE_V);
    } else {
        const struct Page *page = frame_alloc_zeroed(OWNER_PAGE_TABLE);
        if (page == NULL)
            return 0;
        entry = pte_make(page2pa(page), PTE_V | PTE_OWNED);
    }
    table->table_count++;
    return entry;
}

/* Queues what a removed entry owned, for pt_flush to free. */
static void retire(struct page_table *table, pte_t removed, int level) {
    table->table_count -= pte_is_table(removed);
    if (removed & PTE_OWNED) {
        struct Page *page = pa2page(pte_physical(removed));
        page->owner_number = pte_is_table(removed) ? 1 : level_size(level) / PGSIZE;
        list_add_before(&table->retired, &page->owner_link);
    }
}

/* Replaces a large leaf by a table of 512 smaller ones that say the same. */
static bool split(struct page_table *table, pte_t *leaf, int level) {
    pte_t child = new_table(table);
    if (child == 0)
        return false;
    pte_t *entries = pte_target(child);
    for (size_t i = 0; i < TABLE_ENTRIES; i++)
        entries[i] = pte_make(pte_physical(*leaf) + i * level_size(level - 1), pte_flags(*leaf));
    pt_store(table, leaf, child);
    table->splits++;
    return true;
}

/* Splits until no leaf lies across the address. */
static bool cut_at(struct page_table *table, uintptr_t address) {
    for (;;) {
        struct walk walk = pt_walk(table, address);
        if (walk.last == 0 || address % level_size(walk.level) == 0)
            return true;
        if (!split(table, walk.entries[walk.level], walk.level))
            return false;
    }
}

static bool cut_around(struct page_table *table, uintptr_t address, size_t size) {
    /* What follows a user's half is the kernel's, which is not this table's to cut. */
    return cut_at(table, address) && (address + size == USER_TOP || cut_at(table, address + size));
}

/* Removes the leaves in [start, end), none of which lies across an end, and the emptied tables. */
static void clear(struct page_table *table, pte_t *entries, int level, uintptr_t start,
                  uintptr_t end, bool frees_leaves) {
    for (uintptr_t at = start; at < end; at = level_end(at, level)) {
        pte_t *entry = &entries[level_index(at, level)], old = *entry;
        if (old == 0)
            continue;
        if (pte_is_table(old)) {
            clear(table, pte_target(old), level - 1, at, MIN(end, level_end(at, level)),
                  frees_leaves);
            if (memchr_other(pte_target(old), 0, PGSIZE) != NULL)
                continue;
        }
        pt_store(table, entry, 0);
        if (frees_leaves || pte_is_table(old))
            retire(table, old, level);
    }
}

/* The entry for an unused address at this level, after making the tables above it; or NULL. */
static pte_t *make_way(struct page_table *table, uintptr_t address, int level) {
    for (;;) {
        struct walk walk = pt_walk(table, address);
        if (walk.level == level)
            return walk.entries[level];
        pte_t child = new_table(table);
        if (child == 0)
            return NULL;
        pt_store(table, walk.entries[walk.level], child);
    }
}

static int largest_level(uintptr_t address, uintptr_t physical, size_t size) {
    int level = ROOT_LEVEL;
    while ((address | physical) % level_size(level) != 0 || size < level_size(level))
        level--;
    return level;
}

/* --- Changing --- */

enum vm_error pt_map(struct page_table *table, uintptr_t address, uintptr_t physical, size_t size,
                     pte_t rights) {
    enum vm_error error = check_range(table, address, size);
    if (error != VM_OK)
        return error;
    if (physical % PGSIZE != 0)
        return VM_MISALIGNED;
    if (physical > PHYSICAL_LIMIT - size)
        return VM_OUT_OF_RANGE;
    if (!allows(table, physical, size, rights & ~PTE_OWNED))
        return VM_FORBIDDEN;
    struct mapping existing;
    if (pt_next(table, &(uintptr_t){address}, address + size, &existing))
        return VM_IN_USE;

    /* A and D are set from the start, because some machines fault where others would set them. */
    pte_t flags = rights | PTE_V | PTE_A | PTE_D | (table == &kernel_table ? PTE_G : PTE_U);
    for (size_t done = 0; done < size;) {
        int level = largest_level(address + done, physical + done, size - done);
        pte_t *entry = make_way(table, address + done, level);
        if (entry == NULL) {
            clear(table, table->root, ROOT_LEVEL, address, address + size, false);
            return VM_NO_MEMORY;
        }
        pt_store(table, entry, pte_make(physical + done, flags));
        done += level_size(level);
    }
    return VM_OK;
}

enum vm_error pt_unmap(struct page_table *table, uintptr_t address, size_t size) {
    enum vm_error error = check_range(table, address, size);
    if (error != VM_OK)
        return error;
    if (!cut_around(table, address, size))
        return VM_NO_MEMORY;
    clear(table, table->root, ROOT_LEVEL, address, address + size, true);
    return VM_OK;
}

enum vm_error pt_protect(struct page_table *table, uintptr_t address, size_t size, pte_t rights) {
    enum vm_error error = check_range(table, address, size);
    if (error != VM_OK)
        return error;
    struct mapping leaf;
    size_t mapped = 0;
    for (uintptr_t at = address; pt_next(table, &at, address + size, &leaf); mapped += leaf.size)
        if (!allows(table, leaf.physical, leaf.size, rights))
            return VM_FORBIDDEN;
    if (mapped != size)
        return VM_NOT_MAPPED;
    if (!cut_around(table, address, size))
        return VM_NO_MEMORY;
    for (uintptr_t at = address; pt_next(table, &at, address + size, &leaf);)
        pt_store(table, leaf.entry, (*leaf.entry & ~PTE_RWX) | rights);
    return VM_OK;
}

bool pt_can_collapse(const struct page_table *table, uintptr_t address) {
    struct walk walk = pt_walk(table, address);
    if (walk.level != 0 || !(walk.last & PTE_OWNED))
        return false;
    /* Heaps fill upwards, so a search from the top usually ends at once. */
    const pte_t *entries = pte_target(*walk.entries[HUGE_LEVEL]);
    for (size_t i = TABLE_ENTRIES; i-- > 0;)
        if (pte_flags(entries[i]) != pte_flags(walk.last))
            return false;
    return true;
}

void pt_collapse(struct page_table *table, uintptr_t address, struct Page *huge) {
    assert(table->holder == this_hart() && pt_can_collapse(table, address));
    struct walk walk = pt_walk(table, address);
    pte_t *entry = walk.entries[HUGE_LEVEL], old = *entry;
    assert(allows(table, page2pa(huge), HUGE_PAGE_SIZE, walk.last & PTE_RWX));

    /* A write during the copy would be lost. So it must fault, and then wait for the lock. */
    pt_store(table, entry, 0);
    pt_flush(table);
    const pte_t *small = pte_target(old);
    for (size_t i = 0; i < TABLE_ENTRIES; i++) {
        memcpy(page_address(&huge[i]), pte_target(small[i]), PGSIZE);
        retire(table, small[i], 0);
    }
    retire(table, old, HUGE_LEVEL);
    pt_store(table, entry, pte_make(page2pa(huge), pte_flags(walk.last)));
}
