/* Searching and cutting the table of allocated runs, which run_table.h describes. */
#include <run_table.h>
#include <string.h>

/* The nearest start of a run at or below this page, if that run could reach it; else the page. */
static size_t nearest_start(size_t page) {
    const uint64_t *words = (const uint64_t *)page_front.run_table;
    size_t lowest = page - MIN(page, LONGEST_RUN - 1);
    for (size_t above = page + 1; above > lowest;) {
        if (above % 8 == 0 && __atomic_load_n(&words[above / 8 - 1], __ATOMIC_RELAXED) == 0)
            above -= 8;
        else if (run_length(--above) != 0)
            return above;
    }
    return page;
}

/* How many pages, from this one on, its run still has: 0 if it is in none. */
static size_t rest_of_run(size_t page) {
    size_t start = nearest_start(page), end = start + run_length(start);
    return end > page ? end - page : 0;
}

void runs_enter(size_t first, size_t count) {
    for (size_t at = 0; at < count; at += LONGEST_RUN)
        run_enter(first + at, MIN(count - at, LONGEST_RUN));
}

static void cut_before(size_t page) {
    size_t start = nearest_start(page), end = start + run_length(start);
    if (start < page && page < end) {
        run_enter(page, end - page);
        run_enter(start, page - start);
    }
}

void runs_cut(size_t first, size_t end) {
    cut_before(first);
    if (end < npage - nbase)
        cut_before(end);
}

size_t runs_remove(size_t first, size_t end) {
    size_t removed = 0;
    runs_cut(first, end);
    for (size_t at = first, length; at < end; at += MAX(length, 1)) {
        length = run_length(at);
        if (length != 0 && run_remove(&page_front.run_table[at]))
            removed += length;
    }
    return removed;
}

size_t runs_find_allocated(size_t first, size_t end) {
    if (first == end || rest_of_run(first) != 0)
        return first;
    const uint8_t *start = memchr_other(&page_front.run_table[first + 1], 0, end - first - 1);
    return start != NULL ? (size_t)(start - page_front.run_table) : end;
}

size_t runs_find_free(size_t first, size_t end) {
    size_t at = first < end ? first + rest_of_run(first) : end;
    while (at < end && run_length(at) != 0)
        at += run_length(at);
    return MIN(at, end);
}
