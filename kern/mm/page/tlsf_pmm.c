/*
 * Two-level segregated fit: allocation and free in constant time.
 *
 * Free runs are sorted into bins by length. The first level, a row, is a power of two; the second
 * divides each row into 64 bins. Lengths below 128 thus have a bin each. A bitmap of rows, and one
 * of bins for each row, lead to the next bin that is not empty with no search.
 *
 *   row 0:  lengths 0-63, in steps of 1       row 2:  128-255, in steps of 2
 *   row 1:  64-127, in steps of 1             row 3:  256-511, in steps of 4, and so on
 *
 * A run's first and last descriptors both record its length. With these boundary tags a freed run
 * finds both its neighbours at once, so the bins need no order.
 *
 *   ... used ][ 5 . . . 5 ][ freed ][ 3 . 3 ][ used ...
 *                       ^             ^
 *                base - 1             base + n
 */
#include <bits.h>
#include <free_block.h>
#include <slub_pmm.h>

#define BIN_BITS     6
#define BINS_PER_ROW (1 << BIN_BITS)
#define ROWS         21 /* enough for a run that covers the whole direct map */

/* PG_property marks a free run's first and last page. No other page has it. */
static struct {
    size_t free_count;
    uint64_t rows_in_use;
    uint64_t bins_in_use[ROWS];
    list_entry_t bins[ROWS * BINS_PER_ROW];
} tlsf;

/* How many low bits of a length its bin ignores. */
static FAST_PATH size_t ignored_bits(size_t length) {
    return length < 2 * BINS_PER_ROW ? 0 : highest_bit(length >> BIN_BITS);
}

static FAST_PATH size_t bin_of(size_t length) {
    size_t ignored = ignored_bits(length);
    return ignored * BINS_PER_ROW + (length >> ignored);
}

static FAST_PATH void tag(struct Page *run, size_t length) {
    run->flags = run[length - 1].flags = BLOCK_HEAD;
    run->property = run[length - 1].property = length;
}

static FAST_PATH void insert(struct Page *run, size_t length) {
    size_t bin = bin_of(length), row = bin / BINS_PER_ROW;
    tag(run, length);
    list_add(&tlsf.bins[bin], &run->page_link);
    tlsf.bins_in_use[row] |= 1ull << bin % BINS_PER_ROW;
    tlsf.rows_in_use |= 1ull << row;
}

/* Takes a run out of its bin, and leaves its tags to the caller. */
static FAST_PATH void unlink(struct Page *run) {
    list_entry_t *link = &run->page_link;
    bool was_alone = link->prev == link->next; /* then both are the bin itself */
    size_t bin = link->next - tlsf.bins, row = bin / BINS_PER_ROW;
    list_del(link);
    if (was_alone && (tlsf.bins_in_use[row] ^= 1ull << bin % BINS_PER_ROW) == 0)
        tlsf.rows_in_use ^= 1ull << row;
}

/* The lowest bin in use that is at or above this one, or NULL. */
static FAST_PATH list_entry_t *first_bin_from(size_t row, size_t column) {
    uint64_t bins = tlsf.bins_in_use[row] >> column;
    if (bins & 1)
        return &tlsf.bins[row * BINS_PER_ROW + column];
    if (bins != 0)
        return &tlsf.bins[row * BINS_PER_ROW + column + lowest_bit(bins)];
    uint64_t rows = tlsf.rows_in_use & ~1ull << row;
    if (rows == 0)
        return NULL;
    row = lowest_bit(rows);
    return &tlsf.bins[row * BINS_PER_ROW + lowest_bit(tlsf.bins_in_use[row])];
}

/*
 * A wide bin holds runs both shorter and longer than n, so the search starts one bin higher. Only
 * when that fails is n's own bin scanned: the one step that is not constant, taken so that no
 * request fails while a run could serve it.
 */
static struct Page *find_long_run(size_t n) {
    if (n == 0 || n > tlsf.free_count)
        return NULL;
    size_t certain = bin_of(n - 1) + 1;
    list_entry_t *bin = first_bin_from(certain / BINS_PER_ROW, certain % BINS_PER_ROW);
    if (bin != NULL)
        return block_of(list_next(bin));
    list_for_each (link, &tlsf.bins[bin_of(n)])
        if (block_of(link)->property >= n)
            return block_of(link);
    return NULL;
}

/*
 * Changes a run's length. A long run mostly stays in its bin: that is certain if the bits that
 * change are worth no more than a 128th of it, since a bin is wider than that. From 30,001 to
 * 30,000 only the lowest bit changes, and those lengths' bins are 256 wide.
 */
static FAST_PATH void resize(struct Page *run, size_t old, size_t length) {
    if ((old ^ length) <= length / (2 * BINS_PER_ROW)) {
        tag(run, length);
    } else {
        unlink(run);
        insert(run, length);
    }
}

/* Cutting from the end leaves the first page, which is the one on the list, where it is. */
static FAST_PATH struct Page *cut_from(struct Page *run, size_t n) {
    size_t length = run->property, rest = length - n;
    tlsf.free_count -= n;
    run[length - 1].flags = 0;
    if (rest > 0) {
        resize(run, length, rest);
    } else {
        run->flags = 0;
        unlink(run);
    }
    return run + rest;
}

static SLOW_PATH struct Page *alloc_long_run(size_t n) {
    struct Page *run = find_long_run(n);
    return run != NULL ? cut_from(run, n) : NULL;
}

static struct Page *tlsf_alloc_pages(size_t n) {
    if (unlikely(n == 0 || n >= BINS_PER_ROW))
        return alloc_long_run(n);
    list_entry_t *bin = first_bin_from(0, n);
    return bin != NULL ? cut_from(block_of(list_next(bin)), n) : NULL;
}

static void tlsf_free_pages(struct Page *base, size_t n) {
    struct Page *below = base - 1, *above = base + n;
    tlsf.free_count += n;
    if (above->flags == BLOCK_HEAD) {
        n += above->property;
        above->flags = 0;
        unlink(above);
    }
    if (below->flags == BLOCK_HEAD) {
        below->flags = 0;
        resize(base - below->property, below->property, below->property + n);
    } else {
        insert(base, n);
    }
}

static void tlsf_init(void) {
    tlsf.free_count = tlsf.rows_in_use = 0;
    for (size_t row = 0; row < ROWS; row++)
        tlsf.bins_in_use[row] = 0;
    for (size_t bin = 0; bin < ARRAY_LENGTH(tlsf.bins); bin++)
        list_init(&tlsf.bins[bin]);
}

static void tlsf_init_memmap(struct Page *base, size_t n) {
    region_unreserve(base, n);
    tlsf_free_pages(base, n);
}

static size_t tlsf_nr_free_pages(void) {
    return tlsf.free_count;
}

static const char *judge(struct Page *run, list_entry_t *bin) {
    const struct Page *last = &run[run->property - 1];
    if (bin != &tlsf.bins[bin_of(run->property)])
        return "a free run is in the wrong bin";
    if (!PageProperty(last) || last->property != run->property)
        return "a free run's boundary tags disagree";
    return PageProperty(last + 1) ? "two free runs touch" : NULL;
}

static const char *tlsf_walk(free_block_visitor *visit, void *context) {
    for (size_t row = 0; row < ROWS; row++) {
        if ((tlsf.rows_in_use >> row & 1) != (tlsf.bins_in_use[row] != 0))
            return "the bitmap of rows is wrong";
        for (uint64_t bins = tlsf.bins_in_use[row]; bins != 0; bins &= bins - 1) {
            list_entry_t *bin = &tlsf.bins[row * BINS_PER_ROW + lowest_bit(bins)];
            const char *problem = list_empty(bin) ? "an empty bin is marked as in use"
                                                  : block_list_walk(bin, judge, visit, context);
            if (problem != NULL)
                return problem;
        }
    }
    return NULL;
}

const struct pmm_manager tlsf_pmm_manager = {
    .name = "tlsf_pmm_manager",
    .init = tlsf_init,
    .init_memmap = tlsf_init_memmap,
    .alloc_pages = tlsf_alloc_pages,
    .free_pages = tlsf_free_pages,
    .nr_free_pages = tlsf_nr_free_pages,
    .check = slub_check,
};

REGISTER_PMM(tlsf, tlsf_pmm_manager, tlsf_walk);
