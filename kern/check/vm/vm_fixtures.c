/* Helpers for the vm suite. */
#include <fault.h>
#include <slub_debug.h>
#include <vm_fixtures.h>
#include <zone.h>

#define FRAGMENTED_PAGES (6 * MIB / PGSIZE)

/* --- Kernel accesses --- */

static bool faults_with(uintptr_t cause, void (*access)(void *), uintptr_t address) {
    struct fault fault;
    if (!fault_catch(access, (void *)address, &fault))
        return false;
    if (!fault.is_trap || fault.cause != cause || fault.address != address)
        panic("the access to %#lx went wrong in another way: %s", address, fault.message);
    return true;
}

static void load(void *address) {
    (void)*(volatile char *)address;
}

static void store(void *address) {
    volatile char *byte = address;
    *byte = load_faults((uintptr_t)address) ? 0 : *byte;
}

bool load_faults(uintptr_t address) {
    return faults_with(CAUSE_LOAD_PAGE_FAULT, load, address);
}

bool store_faults(uintptr_t address) {
    return faults_with(CAUSE_STORE_PAGE_FAULT, store, address);
}

bool fetch_faults(uintptr_t address) {
    return faults_with(CAUSE_FETCH_PAGE_FAULT, (void (*)(void *))address, address);
}

static enum vm_error unlock_after(enum vm_error error) {
    pt_unlock(&kernel_table);
    return error;
}

enum vm_error kernel_map(uintptr_t address, uintptr_t physical, size_t size, pte_t rights) {
    pt_lock(&kernel_table);
    return unlock_after(pt_map(&kernel_table, address, physical, size, rights));
}

enum vm_error kernel_unmap(uintptr_t address, size_t size) {
    pt_lock(&kernel_table);
    return unlock_after(pt_unmap(&kernel_table, address, size));
}

enum vm_error kernel_protect(uintptr_t address, size_t size, pte_t rights) {
    pt_lock(&kernel_table);
    return unlock_after(pt_protect(&kernel_table, address, size, rights));
}

/* --- User programs --- */

struct space *new_space(enum heap_kind kind, size_t heap_size) {
    struct space *space = user_space_create(kind);
    assert(space != NULL && space_resize_heap(space, heap_size) == VM_OK);
    return space;
}

uintptr_t run_to_exit(struct space *space, const char *program, uintptr_t first, uintptr_t second) {
    struct user_result result = user_run(space, user_start(program, first, second, 0));
    if (result.was_killed)
        panic("the program was killed at %#lx: %s", result.address, vm_error_text(result.error));
    return result.value;
}

enum vm_error run_to_fault(struct space *space, const char *program, uintptr_t address) {
    uintptr_t cause = program == program_load    ? CAUSE_LOAD_PAGE_FAULT
                      : program == program_store ? CAUSE_STORE_PAGE_FAULT
                                                 : CAUSE_FETCH_PAGE_FAULT;
    struct user_result result = user_run(space, user_start(program, address, 0, 0));
    if (!result.was_killed || result.cause != cause || result.address != address)
        panic("the program's access to %#lx did not fault as it should", address);
    return result.error;
}

volatile uintptr_t *user_word(const struct space *space, uintptr_t address) {
    struct walk walk = pt_walk(&space->table, address);
    assert(walk.last != 0);
    return KADDR(walk.physical);
}

bool is_filled(const struct space *space, uintptr_t address, size_t size) {
    for (uintptr_t at = address; at < address + size; at += PGSIZE)
        if (*user_word(space, at) != at)
            return false;
    return true;
}

/* --- Memory in a poor state --- */

void fragment_memory(struct hog *hog) {
    list_entry_t singles;
    list_init(&singles);
    struct Page *page;
    for (size_t i = 0; i < FRAGMENTED_PAGES && (page = alloc_page()) != NULL; i++)
        list_add_before(&singles, &page->owner_link);
    hog_take(hog, 0);
    /* A zone's reserve is a count and not a place, so its large blocks would serve any request. */
    while ((page = alloc_pages_node(NUMA_NO_NODE, 1, GFP_ATOMIC)) != NULL)
        list_add_before(&singles, &page->owner_link);
    while (!list_empty(&singles)) {
        page = le2page(list_next(&singles), owner_link);
        list_del(&page->owner_link);
        page->owner_number = 1;
        if (page2ppn(page) % FRAGMENT_STRIDE == 0)
            list_add(&hog->blocks, &page->owner_link);
        else
            free_page(page);
    }
}

void survive_each_failure(void (*scenario)(void)) {
    size_t free_before = settled_free_pages(), nth = 0;
    for (bool failed = true; failed;) {
        fail_page_allocation(++nth);
        scenario();
        failed = page_failure_was_injected();
        fail_page_allocation(0);
        if (settled_free_pages() != free_before)
            panic("pages leaked when allocation %zu failed", nth);
    }
    assert(nth > 1);
}

bool is_injected(enum vm_error error) {
    return error == VM_NO_MEMORY && page_failure_was_injected();
}
