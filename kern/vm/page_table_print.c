/* Showing a page table to people: its ranges, and the steps of one walk. */
#include <kernel_space.h>
#include <page_table.h>
#include <stdio.h>

static const char *const page_names[] = {"4 KiB", "2 MiB", "1 GiB"};

struct flag_text {
    char letters[8];
};

static struct flag_text flag_text(pte_t entry) {
    struct flag_text text = {"rwxugad"};
    for (size_t i = 0; text.letters[i] != '\0'; i++)
        if (!(entry & (pte_t)PTE_R << i))
            text.letters[i] = '-';
    return text;
}

static const char *region_name(uintptr_t address) {
    const struct {
        uintptr_t end;
        const char *name;
    } regions[] = {
        {USER_HEAP_BASE, "user code"},
        {USER_HEAP_LIMIT, "user heap"},
        {USER_TOP, "user stack"},
        {ram_start, "devices"},
        {(uintptr_t)kernel_start, "RAM"},
        {(uintptr_t)rodata_start, "kernel text"},
        {(uintptr_t)data_start, "kernel constants"},
        {(uintptr_t)backtrace_tables, "kernel data"},
        {(uintptr_t)kernel_end, "backtrace tables"},
        {VMALLOC_BASE, "RAM"},
        {STACKS_BASE, "vmalloc"},
        {SPARE_BASE, "a hart's stack"},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(regions); i++)
        if (address < regions[i].end)
            return regions[i].name;
    return "spare";
}

/* Prints the run of like pages that starts with `first`, and returns where the run ends. */
static uintptr_t print_run(const struct page_table *table, struct mapping first, uintptr_t limit) {
    bool is_scattered = false;
    uintptr_t end = first.address + first.size;
    for (; end < limit; end += first.size) {
        struct walk next = pt_walk(table, end);
        if (next.level != first.level || pte_flags(next.last) != pte_flags(*first.entry))
            break;
        is_scattered |= next.physical - first.physical != end - first.address;
    }
    char physical[20] = "scattered";
    if (!is_scattered)
        snprintf(physical, sizeof physical, "%09lx", first.physical);
    cprintf("%016lx-%016lx  %s %5zu x %s  %.5s  %s\n", first.address, end - 1, physical,
            (end - first.address) / first.size, page_names[first.level],
            flag_text(*first.entry).letters, region_name(first.address));
    return end;
}

void pt_print(const struct page_table *table) {
    uintptr_t at = table == &kernel_table ? DIRECT_MAP_BASE : 0;
    uintptr_t end = table == &kernel_table ? KERNEL_TOP : USER_TOP;
    cprintf("%-33s  %-9s %13s  %s\n", "virtual", "physical", "pages", "rights");
    for (struct mapping first; pt_next(table, &at, end, &first);)
        at = print_run(table, first, end);
    cprintf("pages of tables: %zu%s\n", table->table_count,
            table == &kernel_table ? "" : "; the upper half is the kernel's");
}

void pt_print_walk(const struct page_table *table, uintptr_t address) {
    if (address >= USER_TOP && address < DIRECT_MAP_BASE) {
        cprintf("%#lx is no Sv39 address: bits 63 to 39 must repeat bit 38\n", address);
        return;
    }
    struct walk walk = pt_walk(table, address);
    for (int level = ROOT_LEVEL; level >= walk.level; level--) {
        pte_t entry = *walk.entries[level];
        cprintf("level %d: table %09lx, entry %3zu = %016lx: ", level,
                ROUNDDOWN(PADDR(walk.entries[level]), PGSIZE), level_index(address, level), entry);
        if (entry == 0)
            cprintf("invalid\n");
        else if (pte_is_table(entry))
            cprintf("table %09lx\n", pte_physical(entry));
        else
            cprintf("%s page %09lx, %s\n", page_names[level], pte_physical(entry),
                    flag_text(entry).letters);
    }
    if (walk.last == 0)
        cprintf("0x%lx is not mapped\n", address);
    else
        cprintf("%#lx is physical %#lx (%s)\n", address, walk.physical, region_name(address));
}
