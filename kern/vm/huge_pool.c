/*
 * The explicit pool. Its huge pages are there however fragmented memory becomes, and the price is
 * that nothing else can use them, even when it runs out.
 */
#include <frames.h>
#include <options.h>
#include <power.h>
#include <service.h>
#include <spinlock.h>
#include <string.h>

REGISTER_OPTION(hugepages);

static struct {
    struct spinlock lock;
    struct huge_pool_counts counts;
    list_entry_t free_list;
} pool = {.free_list = {&pool.free_list, &pool.free_list}};

struct huge_pool_counts huge_pool_counts(void) {
    unsigned long irq = spin_lock(&pool.lock);
    struct huge_pool_counts counts = pool.counts;
    spin_unlock(&pool.lock, irq);
    return counts;
}

/* The caller holds the lock, and has seen that a page is free. */
static struct Page *pop(void) {
    struct Page *huge = le2page(list_next(&pool.free_list), owner_link);
    list_del(&huge->owner_link);
    pool.counts.free--;
    return huge;
}

static void push(struct Page *huge) {
    list_add(&pool.free_list, &huge->owner_link);
    pool.counts.free++;
}

struct Page *huge_pool_take(void) {
    unsigned long irq = spin_lock(&pool.lock);
    struct Page *huge = pool.counts.free > 0 ? pop() : NULL;
    spin_unlock(&pool.lock, irq);
    if (huge != NULL)
        memset(page_address(huge), 0, HUGE_PAGE_SIZE);
    return huge;
}

void huge_pool_give(struct Page *huge) {
    unsigned long irq = spin_lock(&pool.lock);
    push(huge);
    spin_unlock(&pool.lock, irq);
}

/* New pages join the pool together, so that a failure has nothing to take back out of it. */
static enum vm_error grow(size_t count) {
    list_entry_t taken;
    list_init(&taken);
    for (size_t i = 0; i < count; i++) {
        struct Page *huge = frame_alloc_huge(OWNER_HUGE_POOL);
        if (huge == NULL) {
            list_for_each (link, &taken)
                le2page(link, owner_link)->owner = OWNER_NONE;
            frames_free_list(&taken);
            return VM_NO_MEMORY;
        }
        huge->owner_number = TABLE_ENTRIES;
        list_add(&taken, &huge->owner_link);
    }
    unsigned long irq = spin_lock(&pool.lock);
    while (!list_empty(&taken)) {
        struct Page *huge = le2page(list_next(&taken), owner_link);
        list_del(&huge->owner_link);
        push(huge);
    }
    pool.counts.total += count;
    spin_unlock(&pool.lock, irq);
    return VM_OK;
}

static enum vm_error shrink(size_t count) {
    unsigned long irq = spin_lock(&pool.lock);
    bool are_free = count <= pool.counts.free;
    for (size_t i = 0; are_free && i < count; i++) {
        struct Page *huge = pop();
        pool.counts.total--;
        huge->owner = OWNER_NONE; /* or frames_free would bring it back here */
        frames_free(huge, TABLE_ENTRIES);
    }
    spin_unlock(&pool.lock, irq);
    return are_free ? VM_OK : VM_IN_USE;
}

enum vm_error huge_pool_resize(size_t total) {
    size_t now = huge_pool_counts().total;
    return total >= now ? grow(total - now) : shrink(now - total);
}

static void reserve_at_boot(void) {
    size_t wanted = option_number("hugepages", 0, DIRECT_MAP_SIZE / HUGE_PAGE_SIZE);
    if (wanted > 0 && !huge_frames_are_supported())
        refuse("hugepages=%zu needs a built-in page manager", wanted);
    for (size_t total = 0; total < wanted; total++)
        if (grow(1) != VM_OK)
            refuse("hugepages=%zu: RAM has room for only %zu; give the machine more with MEM=",
                   wanted, total);
}

REGISTER_SERVICE(huge_pool, .start = reserve_at_boot);
