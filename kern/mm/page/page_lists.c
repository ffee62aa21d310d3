/*
 * ARGS=percpu_pages=N: each hart keeps up to N free single pages, and takes no lock to use them.
 *
 *   alloc_page()  <--  [ top -> . -> . -> . ]  <--  a batch, when the list is empty
 *   free_page()   -->       this hart's        -->  a batch, when it is full
 *
 * Only its own hart changes a list, with interrupts masked. The lists lie below the front's checks:
 * a listed page is in no run, so to free it again is a double free like any other. It has no holder
 * either, so the link lives in the holder's half of its descriptor.
 */
#include <page_front.h>

#define LARGEST_BATCH 64

static struct page_list {
    size_t room;   /* how many more it may hold; other harts read this and the next */
    size_t served; /* pages handed out */
    struct Page *top;
    struct list_source source;
} __attribute__((aligned(64))) lists[MAX_HARTS];

static size_t capacity;

static FAST_PATH void add_to(size_t *counter, ptrdiff_t change) {
    __atomic_fetch_add(counter, change, __ATOMIC_RELAXED);
}

static FAST_PATH bool may_hold(const struct page_list *list, const struct Page *page) {
    return page >= list->source.first && page < list->source.end;
}

static FAST_PATH void push(struct page_list *list, struct Page *page) {
    page->owner_pointer = list->top;
    list->top = page;
}

static FAST_PATH struct Page *pop(struct page_list *list) {
    struct Page *page = list->top;
    list->top = page->owner_pointer;
    return page;
}

/* --- Batches --- */

size_t page_lists_batch(void) {
    return MIN((capacity + 3) / 4, LARGEST_BATCH);
}

/*
 * One run is much cheaper than its pages one by one, so shorter ones are asked for only when there
 * is none. A student's manager need not take a run back in pieces, and is asked for single pages.
 */
static void refill(struct page_list *list) {
    size_t batch = page_lists_batch(), got = 0;
    spin_acquire(list->source.lock);
    for (size_t n = page_front.entry->is_students ? 1 : batch; n > 0; n = MIN(n, batch - got)) {
        struct Page *run = list->source.take(n);
        if (run == NULL) {
            n /= 2;
            continue;
        }
        if (page_front.entry->is_students && !pages_are_managed(run, n)) {
            spin_release(list->source.lock);
            check_answer(run, n); /* panics, before the link is written to who knows where */
        }
        for (struct Page *page = run; page < run + n - 1; page++)
            page->owner_pointer = page + 1;
        run[n - 1].owner_pointer = list->top;
        list->top = run;
        got += n;
    }
    spin_release(list->source.lock);
    add_to(&list->room, -got);
}

static void drain(struct page_list *list, size_t count) {
    add_to(&list->room, count);
    spin_acquire(list->source.lock);
    while (count-- > 0)
        list->source.give(pop(list), 1);
    spin_release(list->source.lock);
}

/* --- The supply --- */

static FAST_PATH struct Page *hand_out(struct page_list *list) {
    add_to(&list->room, 1);
    add_to(&list->served, 1);
    return pop(list);
}

static FAST_PATH void take_back(struct page_list *list, struct Page *page) {
    add_to(&list->room, -1);
    push(list, page);
}

struct Page *page_list_take_own(void) {
    struct page_list *list = &lists[this_hart()->index];
    unsigned long irq = irq_save();
    if (list->top == NULL && capacity > 0)
        refill(list);
    struct Page *page = list->top != NULL ? hand_out(list) : NULL;
    irq_restore(irq);
    return page;
}

/* Interrupts are masked, and `irq` restores them. */
static SLOW_PATH struct Page *take_from_empty(unsigned long irq) {
    irq_restore(irq);
    struct Page *page = page_list_take_own();
    return page != NULL ? page : page_front.backing.take(1);
}

static struct Page *lists_take(size_t n) {
    if (unlikely(n != 1))
        return page_front.backing.take(n);
    struct page_list *list = this_hart()->page_list;
    unsigned long irq = irq_save();
    if (unlikely(list->top == NULL))
        return take_from_empty(irq);
    struct Page *page = hand_out(list);
    irq_restore(irq);
    return page;
}

static SLOW_PATH void give_to_full(struct Page *page, struct page_list *list, unsigned long irq) {
    drain(list, page_lists_batch());
    take_back(list, page);
    irq_restore(irq);
}

static void lists_give(struct Page *base, size_t n) {
    struct page_list *list = this_hart()->page_list;
    if (n != 1 || !may_hold(list, base)) {
        page_front.backing.give(base, n);
        return;
    }
    unsigned long irq = irq_save();
    if (unlikely(list->room == 0)) {
        give_to_full(base, list, irq);
        return;
    }
    take_back(list, base);
    irq_restore(irq);
}

static size_t listed_pages(void) {
    size_t count = 0;
    for (size_t index = 0; index < hart_count; index++)
        count += page_list_length(index);
    return count;
}

/* Zones count their own listed pages, since a reserve that has run short has a claim on them. */
static size_t lists_count(void) {
    return page_front.backing.count() + (page_front.zones == NULL ? listed_pages() : 0);
}

/* --- Draining and resizing --- */

bool page_list_drain_own(void) {
    unsigned long irq = irq_save();
    size_t count = page_list_length(this_hart()->index);
    if (count > 0)
        drain(this_hart()->page_list, count);
    irq_restore(irq);
    return count > 0;
}

static void drain_on_this_hart(void *unused) {
    page_list_drain_own();
}

bool page_lists_drain_all(void) {
    bool drained_own = page_list_drain_own();
    if (listed_pages() == 0)
        return drained_own;
    harts_interrupt(drain_on_this_hart, NULL);
    return true;
}

static struct list_source source_for(int node) {
    if (page_front.zones != NULL)
        return page_front.zones->list_source(node);
    return (struct list_source){&page_front.lock, page_front.alloc, page_front.free, pages,
                                &pages[npage - nbase]};
}

void page_lists_resize(size_t new_capacity) {
    static const struct page_supply lists_supply = {lists_take, lists_give, lists_count};
    page_lists_drain_all();
    capacity = new_capacity;
    for (size_t index = 0; index < hart_count; index++) {
        harts[index].page_list = &lists[index];
        lists[index].room = capacity;
        lists[index].source = source_for(harts[index].node);
    }
    page_front.supply = capacity > 0 ? lists_supply : page_front.backing;
}

void page_lists_forget(void) {
    capacity = 0;
    for (size_t index = 0; index < MAX_HARTS; index++)
        lists[index] = (struct page_list){0};
}

/* --- Looking in --- */

size_t page_lists_capacity(void) {
    return capacity;
}

size_t page_list_length(size_t hart_index) {
    return capacity - __atomic_load_n(&lists[hart_index].room, __ATOMIC_RELAXED);
}

size_t page_lists_length_on(int node) {
    size_t count = 0;
    for (size_t index = 0; index < hart_count; index++)
        if (harts[index].node == node)
            count += page_list_length(index);
    return count;
}

size_t page_lists_served(int node) {
    size_t served = 0;
    for (size_t index = 0; index < hart_count; index++)
        if (harts[index].node == node)
            served += __atomic_load_n(&lists[index].served, __ATOMIC_RELAXED);
    return served;
}

bool page_is_listed(const struct Page *wanted) {
    for (size_t index = 0; index < hart_count; index++)
        for (const struct Page *page = lists[index].top; page != NULL; page = page->owner_pointer)
            if (page == wanted)
                return true;
    return false;
}

const char *page_lists_walk(free_block_visitor *visit, void *context) {
    for (size_t index = 0; index < hart_count; index++) {
        struct Page *page = lists[index].top;
        for (size_t left = page_list_length(index); left > 0; left--, page = page->owner_pointer) {
            if (!page_is_managed(page) || !may_hold(&lists[index], page))
                return "a hart's page list has a broken link, or a page from another zone";
            visit(page, 1, context);
        }
        if (page != NULL)
            return "a hart's page list is longer than its count";
    }
    return NULL;
}
