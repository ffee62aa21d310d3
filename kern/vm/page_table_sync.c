/*
 * Keeping everyone who uses a page table in step: other harts, through the lock and their TLBs,
 * and user tables, whose roots hold a copy of the kernel's upper half.
 *
 *   kernel root [ 0 ...  0 | a b c ]      Only root entries are copied. The tables below them are
 *   user root   [ its own  | a b c ]      shared, so most kernel changes need no copying at all.
 */
#include <frames.h>
#include <page_table.h>
#include <spinlock.h>
#include <string.h>
#include <timer.h>

#define KERNEL_HALF (TABLE_ENTRIES / 2) /* the index in a root where it starts */

/* Guards the list, and the upper half of every root. It is taken after a table's own lock. */
static struct spinlock roots_lock;
static list_entry_t user_tables = {&user_tables, &user_tables};

/* --- The shared half --- */

enum vm_error pt_create(struct page_table *table) {
    const struct Page *root = frame_alloc_zeroed(OWNER_PAGE_TABLE);
    if (root == NULL)
        return VM_NO_MEMORY;
    *table = (struct page_table){.root = page_address(root), .table_count = 1};
    list_init(&table->retired);

    unsigned long irq = spin_lock(&roots_lock);
    memcpy(&table->root[KERNEL_HALF], &kernel_table.root[KERNEL_HALF], PGSIZE / 2);
    list_add(&user_tables, &table->sharing);
    spin_unlock(&roots_lock, irq);
    return VM_OK;
}

void pt_destroy(struct page_table *table) {
    assert(table->loaded == 0);
    pt_lock(table);
    assert(pt_unmap(table, PGSIZE, USER_TOP - PGSIZE) == VM_OK);
    pt_unlock(table);

    unsigned long irq = spin_lock(&roots_lock);
    list_del(&table->sharing);
    spin_unlock(&roots_lock, irq);
    frames_free(page_of(table->root), 1);
}

void pt_store(struct page_table *table, pte_t *entry, pte_t value) {
    table->needs_flush = true;
    /* Release order: a hart that walks through the entry finds what it points to filled in. */
    if (ROUNDDOWN(entry, PGSIZE) != kernel_table.root) {
        __atomic_store_n(entry, value, __ATOMIC_RELEASE);
        return;
    }
    unsigned long irq = spin_lock(&roots_lock);
    __atomic_store_n(entry, value, __ATOMIC_RELEASE);
    list_for_each (link, &user_tables) {
        pte_t *root = to_struct(link, struct page_table, sharing)->root;
        __atomic_store_n(&root[entry - kernel_table.root], value, __ATOMIC_RELEASE);
    }
    spin_unlock(&roots_lock, irq);
}

/* --- TLBs --- */

static unsigned long this_harts_bit(void) {
    return 1ul << this_hart()->index;
}

/* All of it: the form of sfence.vma that takes an address would leave cached tables behind. */
void flush_this_tlb(void *unused) {
    __asm__ volatile("sfence.vma" ::: "memory");
}

void pt_flush(struct page_table *table) {
    if (table->needs_flush) {
        /* A hart that enters after this reading of `loaded` flushes for itself. */
        __atomic_thread_fence(__ATOMIC_SEQ_CST);
        unsigned long loaded = __atomic_load_n(&table->loaded, __ATOMIC_RELAXED);
        if (table == &kernel_table || (loaded & ~this_harts_bit()) != 0)
            harts_interrupt(flush_this_tlb, NULL);
        else if (loaded != 0)
            flush_this_tlb(NULL);
        table->needs_flush = false;
    }
    frames_free_list(&table->retired);
}

uintptr_t pt_satp(const struct page_table *table) {
    return SATP_SV39 | PPN(PADDR(table->root));
}

/* Spaces have no identifiers (ASIDs) here, so every switch must flush. */
static void switch_to(const struct page_table *table) {
    csr_write(satp, pt_satp(table));
    flush_this_tlb(NULL);
}

void pt_enter(struct page_table *table) {
    assert(csr_read(satp) == pt_satp(&kernel_table));
    __atomic_fetch_or(&table->loaded, this_harts_bit(), __ATOMIC_SEQ_CST);
    switch_to(table);
}

void pt_leave(struct page_table *table) {
    switch_to(&kernel_table);
    __atomic_fetch_and(&table->loaded, ~this_harts_bit(), __ATOMIC_SEQ_CST);
}

/* --- The lock --- */

void pt_lock(struct page_table *table) {
    if (!table->is_booting && !(csr_read(sstatus) & SSTATUS_SIE))
        panic("a page table cannot be locked in an interrupt handler or under a spinlock");
    for (struct hart *holder = NULL; !__atomic_compare_exchange_n(
             &table->holder, &holder, this_hart(), false, __ATOMIC_ACQUIRE, __ATOMIC_RELAXED);
         holder = NULL) {
        if (holder == this_hart())
            panic("deadlock: this hart has already locked the page table");
        timer_nap();
    }
}

void pt_unlock(struct page_table *table) {
    pt_flush(table);
    __atomic_store_n(&table->holder, NULL, __ATOMIC_RELEASE);
}
