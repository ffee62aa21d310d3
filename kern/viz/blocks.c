/*
 * The page manager's free blocks. While they are few, they are all walked after a step that moves
 * pages, which gives their order too. Among many, only the descriptors around the moved pages are
 * read, as free_block.h marks them. If the blocks then do not add up, they are all walked after
 * all, so a manager that marks them otherwise is still drawn right.
 */
#include <bootmem.h>
#include <changes.h>

#define FEW_BLOCKS 48
#define MOST_MOVES 64

struct known_page {
    uint32_t length;   /* of the block that starts here, or 0 */
    uint32_t position; /* of that block in `starts` */
    uint32_t first;    /* of a block that once ended here */
};

static struct known_page *known;
static uint32_t *starts;
static size_t limit, block_count, free_count;
static bool heads_are_marked;

/* The pages that this step moved. Past MOST_MOVES they are only counted. */
static struct area { size_t first, end; } moves[MOST_MOVES];
static size_t move_count;

void blocks_reserve(size_t page_limit) {
    limit = page_limit;
    known = boot_alloc((limit + 1) * sizeof *known, "the viewer's free blocks");
    starts = boot_alloc(limit * sizeof *starts, "the viewer's free blocks");
}

/* --- What has been reported --- */

static void put_at(size_t position, size_t first) {
    starts[position] = first;
    known[first].position = position;
}

static void set_block(size_t first, size_t length) {
    struct known_page *page = &known[first];
    if (page->length == length)
        return;
    if (page->length == 0)
        put_at(block_count++, first);
    if (length == 0)
        put_at(page->position, starts[--block_count]);
    else
        known[first + length - 1].first = first;
    free_count += length - page->length;
    page->length = length;
    report_line("block", first, length);
}

/* The first page of the block that ends just before this page, or NOWHERE. */
static int64_t block_before(size_t end) {
    size_t first = end > 0 ? known[end - 1].first : 0;
    return end > 0 && first + known[first].length == end ? (int64_t)first : NOWHERE;
}

/* The same for the block that holds this page. Managers cut from an end, so one is near. */
static int64_t block_holding(size_t page) {
    for (size_t down = page, up = page + 1;; down--, up += up < limit) {
        if (known[down].length > 0)
            return down + known[down].length > page ? (int64_t)down : NOWHERE;
        if (block_before(up) != NOWHERE)
            return block_before(up) <= (int64_t)page ? block_before(up) : NOWHERE;
        if (down == 0)
            return NOWHERE;
    }
}

static void report_summary(bool with_order) {
    static int64_t reported[FEW_BLOCKS];
    static struct sequence order = {.numbers = reported};
    int64_t now[FEW_BLOCKS];
    size_t length = with_order && block_count <= FEW_BLOCKS ? block_count : 0;
    for (size_t i = 0; i < length; i++)
        now[i] = starts[i];
    if (!sequence_is(&order, now, length)) {
        report_word("block-order");
        report_edit(&order, now, length, 0);
        report_end();
    }
    report_line("free", nr_free_pages(), pmm_held_back(), page_list_length(this_hart()->index));
}

/* --- Walking them all --- */

/* Brings the blocks to the front of `starts`, in order. Those that are left behind are gone. */
static void visit_block(struct Page *base, size_t n, void *context) {
    size_t *seen = context, first = base - pages;
    changes_reads++;
    if (n == 0 || first >= limit || n > limit - first)
        return;
    heads_are_marked &= PageProperty(base) && base->property == n;
    set_block(first, n);
    size_t position = known[first].position;
    if (position >= *seen) {
        put_at(position, starts[*seen]);
        put_at((*seen)++, first);
    }
}

void changes_in_free_blocks(void) {
    size_t seen = 0;
    heads_are_marked = true;
    const char *problem = pmm_walk(visit_block, &seen);
    while (block_count > seen)
        set_block(starts[block_count - 1], 0);
    if (problem != NULL)
        report_phrase("problem", problem);
    report_summary(pmm_current()->walk != NULL);
}

/* --- Reading near the moved pages --- */

static size_t marked_length(size_t page) {
    bool is_head = PageProperty(&pages[page]) && !page_is_allocated(&pages[page]);
    return is_head && pages[page].property <= limit - page ? pages[page].property : 0;
}

static bool has_changed(int64_t first) {
    return first != NOWHERE && known[first].length > 0 &&
           known[first].length != marked_length(first);
}

/* Widens an area over the neighbours that it has merged with, and forgets the blocks in it. */
static void clear_area(struct area *area) {
    while (has_changed(block_before(area->first)))
        area->first = block_before(area->first);
    size_t page = area->first;
    while (page < area->end || has_changed(page)) {
        size_t length = known[page].length;
        set_block(page, 0);
        page += MAX(length, 1);
    }
    area->end = page;
}

static void read_near_moves(void) {
    for (size_t i = 0; i < move_count; i++) {
        struct area area = moves[i];
        clear_area(&area);
        size_t place = i;
        for (; place > 0 && moves[place - 1].first > area.first; place--)
            moves[place] = moves[place - 1];
        moves[place] = area;
    }
    /* In address order, so that no reading starts inside a block. */
    for (size_t i = 0, page = 0; i < move_count; i++) {
        for (page = MAX(page, moves[i].first); page < moves[i].end;) {
            size_t length = marked_length(page);
            set_block(page, length);
            page += MAX(length, 1);
        }
    }
}

/* A manager with no walk is drawn as the runs of pages that it has not handed out. */
static void change_runs(size_t first, size_t count, bool is_take) {
    int64_t lower = is_take ? block_holding(first) : block_before(first);
    size_t end = first + count;
    if (is_take && lower != NOWHERE) {
        size_t run_end = lower + known[lower].length;
        set_block(lower, first - lower);
        if (run_end > end)
            set_block(end, run_end - end);
    } else if (!is_take) {
        size_t start = lower != NOWHERE ? (size_t)lower : first, upper = known[end].length;
        set_block(end, 0);
        set_block(start, end + upper - start);
    }
}

void blocks_note_move(size_t first, size_t count, bool is_take) {
    if (pmm_current()->walk == NULL) {
        change_runs(first, count, is_take);
    } else if (move_count < MOST_MOVES) {
        int64_t source = is_take && block_count > FEW_BLOCKS ? block_holding(first) : NOWHERE;
        moves[move_count] =
            (struct area){source != NOWHERE ? (size_t)source : first, first + count};
    }
    move_count++;
}

void blocks_report_step(void) {
    if (move_count == 0)
        return;
    bool is_known = pmm_current()->walk == NULL;
    if (!is_known && heads_are_marked && block_count > FEW_BLOCKS && move_count <= MOST_MOVES) {
        read_near_moves();
        is_known = block_count > FEW_BLOCKS && free_count == nr_free_pages() + pmm_held_back();
    }
    if (is_known)
        report_summary(false);
    else
        changes_in_free_blocks();
    move_count = 0;
}
