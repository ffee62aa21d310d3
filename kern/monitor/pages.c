/* Monitor commands for the page layer. A page's number is its index in pages[]. */
#include <frames.h>
#include <monitor_parts.h>
#include <page_cache.h>
#include <placement.h>
#include <string.h>

#define ROW_PAGES     64
#define LISTED_BLOCKS 32

/* --- Allocating and freeing --- */

static void print_pages(const struct Page *base, size_t count) {
    if (count == 1)
        cprintf("page %td", base - pages);
    else
        cprintf("%zu pages, %td-%td", count, base - pages, base + count - 1 - pages);
}

static void note_largest(struct Page *base, size_t n, void *largest) {
    *(size_t *)largest = MAX(*(size_t *)largest, n);
}

static void command_alloc(const struct arguments *arguments) {
    const char *text = argument_new_name(arguments, 0);
    size_t count = argument_number(arguments, 1, 1, pmm_total_pages());
    struct placement place = argument_placement(arguments, 2);
    struct Page *base = alloc_pages_node(place.node, count, place.flags);
    if (base == NULL && place.flags != GFP_KERNEL)
        command_fail("out of memory: %s %s cannot supply %zu page%s in a row%s",
                     place.flags == GFP_DMA ? "zone" : "node", arguments->words[2], count,
                     plural(count), dma_limit != 0 ? "" : "; only PMM=zoned can choose a node");
    if (base == NULL) {
        size_t largest = 0;
        pmm_walk(note_largest, &largest);
        command_fail("out of memory: %zu pages are free, and the largest free block has %zu",
                     nr_free_pages(), largest);
    }
    struct name *name = name_define(text, "free", page_address(base), count * PGSIZE);
    for (struct Page *page = base; page < base + count; page++) {
        page->owner = OWNER_MONITOR;
        page->owner_data = name;
    }
    cprintf("%s = %p: ", text, name->address);
    print_pages(base, count);
    print_place_of(name->address);
    cprintf("; %zu free\n", nr_free_pages());
}

static void command_free(const struct arguments *arguments) {
    struct name *name = argument_name_to_free(arguments, 0);
    struct Page *base = page_of(name->address);
    size_t count = name->size / PGSIZE;
    if (!name->is_live && page_is_allocated(base))
        command_fail("%s is already freed, and its pages have a new owner", name->text);
    if (!name->is_live && !slub_debug_is_on())
        command_fail("%s is already freed; that is a double free: " TRY_SLUB_DEBUG, name->text);
    for (size_t i = 0; name->is_live && i < count; i++)
        base[i].owner = OWNER_NONE;
    name->is_live = false;
    free_pages(base, count);
    cprintf("freed %s: ", name->text);
    print_pages(base, count);
    cprintf("; %zu free\n", nr_free_pages());
}

/* --- The picture --- */

static char page_symbol(size_t index) {
    if (index >= npage - nbase || !page_is_managed(&pages[index]))
        return ' ';
    const struct Page *page = &pages[index];
    if (!page_is_allocated(page))
        return '.';
    if (page->owner == OWNER_MONITOR)
        return name_symbol(page->owner_data);
    return page_has_owner(page) ? page->owner : '#';
}

static void print_repeats(size_t rows) {
    if (rows > 0)
        cprintf("%8s  (%zu more row%s like that)\n", "", rows, plural(rows));
}

static const char *use_of(char letter) {
    table_for_each (entry, object_allocators)
        if (entry->allocator->owner == letter)
            return entry->name;
    static const char *const uses[UINT8_MAX + 1] = {
        [OWNER_PAGE_CACHE] = "page cache",
        [OWNER_PAGE_TABLE] = "page table",
        [OWNER_VMALLOC] = "vmalloc",
        [OWNER_USER_CODE] = "user code",
        [OWNER_USER_DATA] = "user data",
        [OWNER_HUGE_POOL] = "huge page pool",
        [OWNER_DISK_RINGS] = "the disk's rings",
        ['D'] = "slub_debug's records", /* debug/store.c */
        ['R'] = "pool",                 /* pool.c */
        ['#'] = "other use",
    };
    return letter == whole_pages_allocator.owner ? "large object" : uses[(uint8_t)letter];
}

static void print_legend(const bool is_drawn[]) {
    cprintf("  . free   a-z a name's initial");
    for (uint8_t letter = '#'; letter <= '~'; letter++)
        if (is_drawn[letter] && use_of(letter) != NULL)
            cprintf("   %c %s", letter, use_of(letter));
    cprintf("\n");
}

static void print_map(void) {
    bool is_drawn[UINT8_MAX + 1] = {0};
    char row[ROW_PAGES + 1] = "", previous[ROW_PAGES + 1] = "";
    size_t repeats = 0, first = PPN(pmm_regions()->ranges[0].start) - nbase;
    for (size_t start = ROUNDDOWN(first, ROW_PAGES); start < npage - nbase; start += ROW_PAGES) {
        for (size_t i = 0; i < ROW_PAGES; i++) {
            row[i] = page_symbol(start + i);
            is_drawn[(uint8_t)row[i]] = true;
        }
        if (strcmp(row, previous) == 0) {
            repeats++;
            continue;
        }
        print_repeats(repeats);
        repeats = 0;
        cprintf("%8zu |%s|\n", start, strcpy(previous, row));
    }
    print_repeats(repeats);
    print_legend(is_drawn);
}

static void list_block(struct Page *base, size_t n, void *listed) {
    if ((n == 1 && page_is_listed(base)) || ++*(size_t *)listed > LISTED_BLOCKS)
        return;
    cprintf("  ");
    print_pages(base, n);
    cprintf("\n");
}

static void print_harts_lists(void) {
    for (size_t index = 0; page_lists_capacity() > 0 && index < hart_count; index++)
        cprintf("hart %zu's list: %zu free page%s, of at most %zu\n", index,
                page_list_length(index), plural(page_list_length(index)), page_lists_capacity());
}

static void command_pages(const struct arguments *arguments) {
    cprintf("%s: %zu of %zu pages free", pmm_current()->name, nr_free_pages(), pmm_total_pages());
    if (pmm_held_back() > 0)
        cprintf(", and %zu more in reserve", pmm_held_back());
    cprintf("\n");
    print_map();
    cprintf("free blocks:\n");
    size_t blocks = 0;
    pmm_walk(list_block, &blocks);
    if (blocks > LISTED_BLOCKS)
        cprintf("  and %zu more\n", blocks - LISTED_BLOCKS);
    print_harts_lists();
}

REGISTER_COMMAND(alloc, "NAME PAGES [NODE|dma]", "allocate pages in a row", command_alloc);
REGISTER_COMMAND(free, "NAME", "free them", command_free);
REGISTER_COMMAND(pages, "", "draw the free and used pages", command_pages);
