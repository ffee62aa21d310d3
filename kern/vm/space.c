/*
 * Demand paging. A space starts with nothing mapped and only knows which addresses are legal. The
 * first touch of each page faults, and the fault maps it.
 *
 * In a transparent heap, each aligned 2 MiB range moves between these states:
 *
 *   empty --a fault, if the heap covers the range and a huge page is free--> huge
 *   empty --any other fault--> small --its last page is filled: collapse--> huge
 *   huge  --part of it is unmapped: split--> small
 */
#include <frames.h>
#include <kmalloc.h>
#include <space.h>
#include <string.h>

const char *const heap_kind_names[HEAP_KINDS] = {"small", "transparent", "pool"};

struct space *space_create(const void *code, size_t code_size, enum heap_kind heap_kind) {
    assert(code_size <= USER_HEAP_BASE - USER_CODE_BASE);
    struct space *space = kmalloc(sizeof *space);
    if (space == NULL)
        return NULL;
    *space = (struct space){
        .code = code, .code_size = code_size, .heap_kind = heap_kind, .heap_end = USER_HEAP_BASE};
    if (pt_create(&space->table) != VM_OK) {
        kfree(space);
        return NULL;
    }
    return space;
}

void space_destroy(struct space *space) {
    pt_destroy(&space->table);
    kfree(space);
}

/* --- Helpers. The caller holds the lock. --- */

static bool heap_covers(const struct space *space, uintptr_t address, size_t size) {
    return address >= USER_HEAP_BASE && address <= space->heap_end &&
           size <= space->heap_end - address;
}

/* What the program may do at an address; 0 outside its three regions. */
static pte_t rights_at(const struct space *space, uintptr_t address) {
    if (address >= USER_CODE_BASE && address < USER_CODE_BASE + ROUNDUP(space->code_size, PGSIZE))
        return PTE_RX;
    bool is_stack = address >= USER_STACK_LIMIT && address < USER_TOP;
    return is_stack || heap_covers(space, address, 1) ? PTE_RW : 0;
}

/* Gives the frame to the table, or else frees it. */
static enum vm_error install(struct space *space, uintptr_t address, struct Page *frame,
                             size_t size, pte_t rights) {
    enum vm_error error = pt_map(&space->table, address, page2pa(frame), size, rights | PTE_OWNED);
    if (error != VM_OK)
        frames_free(frame, size / PGSIZE);
    return error;
}

static enum vm_error fill_small(struct space *space, uintptr_t address, pte_t rights) {
    struct Page *frame = frame_alloc_zeroed(rights & PTE_X ? OWNER_USER_CODE : OWNER_USER_DATA);
    if (frame == NULL)
        return VM_NO_MEMORY;
    if (rights & PTE_X) {
        size_t offset = address - USER_CODE_BASE;
        memcpy(page_address(frame), space->code + offset, MIN(PGSIZE, space->code_size - offset));
    }
    return install(space, address, frame, PGSIZE, rights);
}

/* --- Transparent huge pages --- */

static bool may_be_huge(const struct space *space, uintptr_t address) {
    return space->heap_kind == HEAP_TRANSPARENT &&
           heap_covers(space, ROUNDDOWN(address, HUGE_PAGE_SIZE), HUGE_PAGE_SIZE);
}

static bool fill_huge(struct space *space, uintptr_t address) {
    struct Page *huge = frame_alloc_huge(OWNER_USER_DATA);
    if (huge == NULL)
        return false;
    memset(page_address(huge), 0, HUGE_PAGE_SIZE);
    return install(space, ROUNDDOWN(address, HUGE_PAGE_SIZE), huge, HUGE_PAGE_SIZE, PTE_RW) ==
           VM_OK;
}

static bool collapse_if_full(struct space *space, uintptr_t address) {
    if (!may_be_huge(space, address) || !pt_can_collapse(&space->table, address))
        return false;
    struct Page *huge = frame_alloc_huge(OWNER_USER_DATA);
    if (huge == NULL)
        return false;
    pt_collapse(&space->table, address, huge);
    space->collapses++;
    return true;
}

size_t space_collapse(struct space *space) {
    size_t count = 0;
    pt_lock(&space->table);
    for (uintptr_t at = USER_HEAP_BASE; at < space->heap_end; at += HUGE_PAGE_SIZE) {
        count += collapse_if_full(space, at);
        pt_flush(&space->table); /* the pages that this freed may make the next huge one */
    }
    pt_unlock(&space->table);
    return count;
}

/* --- Faults --- */

static enum vm_error fill(struct space *space, uintptr_t address, pte_t access) {
    pte_t rights = rights_at(space, address);
    if (address >= DIRECT_MAP_BASE)
        return VM_FORBIDDEN;
    if (rights == 0)
        return address < USER_STACK_LIMIT && address >= USER_STACK_LIMIT - MIB ? VM_STACK_OVERFLOW
                                                                               : VM_NOT_MAPPED;
    /* It may be mapped by now, by another hart that held the lock while we waited. */
    struct walk walk = pt_walk(&space->table, address);
    if (!((walk.last != 0 ? walk.last : rights) & access))
        return VM_FORBIDDEN;
    if (walk.last != 0)
        return VM_OK;

    /* No table is empty, so a walk that stops above level 0 has found 2 MiB with nothing in it. */
    bool wants_huge = walk.level >= HUGE_LEVEL && may_be_huge(space, address);
    if (!wants_huge || !fill_huge(space, address)) {
        enum vm_error error = fill_small(space, ROUNDDOWN(address, PGSIZE), rights);
        if (error != VM_OK)
            return error;
        space->fallbacks += wants_huge;
        collapse_if_full(space, address);
    }
    space->faults++;
    return VM_OK;
}

enum vm_error space_fault(struct space *space, uintptr_t address, pte_t access) {
    pt_lock(&space->table);
    enum vm_error error = fill(space, address, access);
    pt_unlock(&space->table);
    return error;
}

/* Each page is checked and filled first, under the lock, so the kernel itself takes no fault. */
enum vm_error space_read(struct space *space, void *buffer, uintptr_t address, size_t size) {
    assert(csr_read(satp) == pt_satp(&space->table));
    enum vm_error error = VM_OK;
    pt_lock(&space->table);
    for (size_t done = 0; done < size && (error = fill(space, address + done, PTE_R)) == VM_OK;) {
        size_t piece = MIN(size - done, PGSIZE - (address + done) % PGSIZE);
        pt_flush(&space->table);
        csr_set(sstatus, SSTATUS_SUM);
        memcpy((char *)buffer + done, (const void *)(address + done), piece);
        csr_clear(sstatus, SSTATUS_SUM);
        done += piece;
    }
    pt_unlock(&space->table);
    return error;
}

/* --- The heap --- */

/* Taking the pages now means that a program learns of a shortage here, and not by being killed. */
static enum vm_error grow_from_pool(struct space *space, uintptr_t end) {
    for (uintptr_t at = space->heap_end; at < end; at += HUGE_PAGE_SIZE) {
        struct Page *huge = huge_pool_take();
        enum vm_error error =
            huge != NULL ? install(space, at, huge, HUGE_PAGE_SIZE, PTE_RW) : VM_POOL_EMPTY;
        if (error != VM_OK) {
            assert(pt_unmap(&space->table, space->heap_end, end - space->heap_end) == VM_OK);
            return error;
        }
    }
    return VM_OK;
}

enum vm_error space_resize_heap(struct space *space, size_t size) {
    if (size > USER_HEAP_LIMIT - USER_HEAP_BASE)
        return VM_OUT_OF_RANGE;
    bool uses_pool = space->heap_kind == HEAP_POOL;
    uintptr_t end = USER_HEAP_BASE + ROUNDUP(size, uses_pool ? HUGE_PAGE_SIZE : PGSIZE);
    enum vm_error error = VM_OK;
    pt_lock(&space->table);
    if (end < space->heap_end)
        error = pt_unmap(&space->table, end, space->heap_end - end);
    else if (uses_pool)
        error = grow_from_pool(space, end);
    if (error == VM_OK)
        space->heap_end = end;
    pt_unlock(&space->table);
    return error;
}

enum vm_error space_release(struct space *space, uintptr_t address, size_t size) {
    if (space->heap_kind == HEAP_POOL)
        return VM_FORBIDDEN;
    pt_lock(&space->table);
    enum vm_error error = heap_covers(space, address, size) ? pt_unmap(&space->table, address, size)
                                                            : VM_OUT_OF_RANGE;
    pt_unlock(&space->table);
    return error;
}

struct heap_usage space_heap_usage(struct space *space) {
    struct heap_usage usage = {0};
    struct mapping leaf;
    pt_lock(&space->table);
    for (uintptr_t at = USER_HEAP_BASE; pt_next(&space->table, &at, space->heap_end, &leaf);) {
        usage.small_pages += leaf.level == 0;
        usage.huge_pages += leaf.level == HUGE_LEVEL;
        for (size_t offset = 0; offset < leaf.size; offset += PGSIZE)
            if (memchr_other(KADDR(leaf.physical + offset), 0, PGSIZE) == NULL)
                usage.wasted_bytes += PGSIZE;
    }
    pt_unlock(&space->table);
    return usage;
}
