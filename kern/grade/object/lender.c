/* Lends pages by next fit, so that one given back stays unused for as long as possible. */
#include <bits.h>
#include <bootmem.h>
#include <fence.h>
#include <lender.h>
#include <object_judge.h>
#include <page.h>
#include <scrub.h>
#include <string.h>
#include <student_objects.h>

#define RETURNED_BYTE 0x6b
#define NONE          SIZE_MAX

struct lender lender;

static struct loan {
    uint16_t tenants;
    uint16_t
        block; /* where the block that it was lent with starts, counted from the arena's start */
    bool is_lent, was_lent, is_poisoned;
} * loans;

static size_t first_page, page_count, rover, latest_returned;
static size_t most_lent;

size_t lender_reserve(void) {
    bool needs_all = student_objects != NULL && student_objects->needs_all_ram;
    size_t most = needs_all ? MIN(npage - nbase, UINT16_MAX) : LARGEST_LOAN;
    loans = fence_alloc(most * sizeof *loans);
    return most;
}

bool lender_has_lent(size_t page) {
    return page - first_page < page_count && loans[page - first_page].is_lent;
}

bool lender_has_had_back(size_t page) {
    return page - first_page < page_count && loans[page - first_page].was_lent &&
           !lender_has_lent(page);
}

void lender_count_tenant(size_t page, int change) {
    loans[page - first_page].tenants += change;
}

size_t lender_tenants(size_t page) {
    return loans[page - first_page].tenants;
}

static void judge_poison(size_t at) {
    const char *bytes = page_address(&pages[first_page + at]);
    const char *wrong = loans[at].is_poisoned ? memchr_other(bytes, RETURNED_BYTE, PGSIZE) : NULL;
    if (wrong == NULL)
        return;
    expected("page %zu to be left alone once it was given back", first_page + at);
    but("late_write", "byte %zu of it was written to afterwards", (size_t)(wrong - bytes));
}

void lender_judge_returned_pages(bool all) {
    if (latest_returned != NONE)
        judge_poison(latest_returned);
    latest_returned = NONE;
    for (size_t at = 0; all && applies(OBJECT_PAGE_CALLS) && at < page_count; at++)
        if (loans[at].is_poisoned)
            judge_poison(at);
}

/* --- Lending --- */

static size_t find_run(size_t n, size_t align, size_t from) {
    for (size_t at = from, length = 0; at < page_count; at++) {
        bool may_start = length > 0 || (nbase + first_page + at) % align == 0;
        length = may_start && !loans[at].is_lent ? length + 1 : 0;
        if (length == n)
            return at + 1 - n;
    }
    return NONE;
}

/* Some files sit on a buddy system, and find a slab's start by rounding down. */
static size_t choose_run(size_t n) {
    if (n > most_lent - lender.pages_lent)
        return NONE;
    size_t align = (size_t)1 << order_for(n), at = find_run(n, align, rover);
    if (at == NONE)
        at = find_run(n, align, 0);
    return at == NONE && !is_power_of_two(n) ? find_run(n, 1, 0) : at;
}

static struct Page *lend(size_t n) {
    if (n == 0 && applies(OBJECT_PAGE_CALLS)) {
        expected("a request for at least one page, since the course's page layer asserts that");
        but("no_pages", "it asked for 0");
    }
    size_t start = n > 0 ? choose_run(n) : NONE;
    if (start == NONE) {
        lender.has_refused = true;
        return NULL;
    }
    for (size_t at = start; at < start + n; at++) {
        judge_poison(at);
        loans[at] = (struct loan){.block = start, .is_lent = true, .was_lent = true};
    }
    if (applies(OBJECT_DIRTY_PAGES) && n <= LARGEST_LOAN)
        scrub((struct range){first_page + start, first_page + start + n}, STALE_BYTE);
    lender.pages_lent += n;
    rover = start + n;
    return &pages[first_page + start];
}

/* --- Taking back --- */

static void reject_return(const struct Page *base, size_t n, bool was_lent, bool is_lent) {
    if (!was_lent) {
        expected("free_pages to be given a page that alloc_pages returned");
        but("foreign_page", "it was given %p", (const void *)base);
    }
    if (!is_lent) {
        expected("page %td to be given back once", base - pages);
        but("page_twice", "it was free already");
    }
    expected("free_pages to be given the count that alloc_pages was");
    but("page_count", "it was given %zu page%s at page %td", n, PLURAL(n), base - pages);
}

/* How many of the pages may go back. Part of a block may, as under the course's managers. */
static size_t judge_return(const struct Page *base, size_t n) {
    uintptr_t offset = (uintptr_t)base - (uintptr_t)&pages[first_page];
    size_t start = offset / sizeof *base, length = 0;
    bool was_lent = offset % sizeof *base == 0 && start < page_count && loans[start].was_lent;
    while (was_lent && length < n && lender_has_lent(first_page + start + length) &&
           loans[start + length].block == loans[start].block)
        length++;
    if ((n == 0 || length < n) && applies(OBJECT_PAGE_CALLS))
        reject_return(base, n, was_lent, was_lent && loans[start].is_lent);
    return length;
}

static void take_back(struct Page *base, size_t n) {
    size_t length = judge_return(base, n);
    for (size_t i = 0; i < length; i++) {
        size_t page = base - pages + i;
        struct loan *loan = &loans[page - first_page];
        if (loan->tenants > 0) {
            expected("page %zu to be kept while it holds live objects", page);
            but("evicted", "it was given back with %u of them in it", loan->tenants);
        }
        loan->is_lent = false;
        lender.pages_lent -= lender.pages_lent > 0; /* see narrow */
        loan->is_poisoned = applies(OBJECT_PAGE_CALLS);
        if (loan->is_poisoned)
            scrub((struct range){page, page + 1}, RETURNED_BYTE);
    }
    if (length > 0)
        latest_returned = base - pages - first_page;
}

static size_t count_unlent(void) {
    return most_lent - lender.pages_lent;
}

static size_t arena_pages(void) {
    return MIN(judge.arena.ranges[0].end - judge.arena.ranges[0].start, LARGEST_LOAN);
}

/* What a file with all of RAM took as it started is left out of the count. */
static size_t narrow(void) {
    if (!student_objects->needs_all_ram)
        return SIZE_MAX;
    most_lent = MIN(arena_pages(), count_unlent());
    lender.pages_lent = 0;
    return arena_pages() < AMPLE ? arena_pages() : SIZE_MAX;
}

void lender_open(void) {
    first_page = judge.arena.ranges[0].start;
    page_count = arena_pages();
    if (student_objects->needs_all_ram) {
        struct range ram = bootmem_free()->ranges[0];
        first_page = PPN(ram.start) - nbase;
        page_count = MIN(PPN(ram.end) - PPN(ram.start), UINT16_MAX);
    }
    most_lent = page_count;
    rover = 0;
    latest_returned = NONE;
    lender = (struct lender){0};
    memset(loans, 0, page_count * sizeof *loans);
    scrub((struct range){first_page, first_page + page_count}, 0);
    student_page_source = (struct page_source){lend, take_back, count_unlent, &pages[first_page],
                                               &pages[first_page + page_count]};
    student_narrow_source = narrow;
}
