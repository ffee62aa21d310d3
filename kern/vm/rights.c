/*
 * What may be mapped how. The rules are about physical memory, so they hold for a second mapping of
 * a page (an alias) just as they do for the first.
 *
 *   physical memory          kernel      user
 *   kernel text              r-x         never
 *   kernel constants         r--         never
 *   a user's code            rw-         r-x
 *   a user's heap or stack   rw-         rw-
 *   anything else            rw-         never
 */
#include <frames.h>
#include <kernel_space.h>
#include <page_table.h>

static bool overlaps(uintptr_t physical, size_t size, const char *start, const char *end) {
    return physical < PADDR(end) && physical + size > PADDR(start);
}

static bool kernel_may(uintptr_t physical, size_t size, pte_t rights) {
    if (rights & PTE_X)
        return physical >= PADDR(kernel_start) && physical + size <= PADDR(rodata_start);
    return !(rights & PTE_W) || !(overlaps(physical, size, kernel_start, data_start) ||
                                  overlaps(physical, size, backtrace_tables, kernel_end));
}

static bool user_may(uintptr_t physical, size_t size, pte_t rights) {
    if (PPN(physical) < nbase || PPN(physical + size) > npage)
        return false;
    for (size_t offset = 0; offset < size; offset += PGSIZE) {
        char owner = pa2page(physical + offset)->owner;
        bool is_data = owner == OWNER_USER_DATA || owner == OWNER_HUGE_POOL;
        if (owner == OWNER_USER_CODE ? (rights & PTE_W) : (!is_data || (rights & PTE_X)))
            return false;
    }
    return true;
}

bool rights_are_allowed(uintptr_t physical, size_t size, pte_t rights) {
    pte_t access = rights & PTE_RWX;
    if (access != PTE_R && access != PTE_RW && access != PTE_RX)
        return false;
    return (rights & PTE_U ? user_may : kernel_may)(physical, size, access);
}
