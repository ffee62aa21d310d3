/*
 * The course's kernel sees RAM in the top gigabyte of the address space, which ours leaves unused.
 * Pages that lie 32 MiB apart share a frame there, since few are ever touched, but each has an
 * entry of its own, whose dirty bit shows a write.
 */
#include <course_machine.h>
#include <image.h>
#include <page_table.h>
#include <string.h>
#include <student.h>

#define FRAMES_SIZE (32 * MIB)
#define FRAMES      (ram_start + 64 * MIB) /* free RAM, since no page manager runs */
#define TABLES      ((pte_t *)(FRAMES + FRAMES_SIZE))
#define WINDOW_END  (DRAM_BASE + LARGEST_RAM)
#define KERNEL_BYTE 0xa4
#define END_MARK    0xe2d8000000000000 /* the address that tools/course/end.c gives to `end` */

static struct course_machine current;

uint8_t *course_byte(uintptr_t address) {
    return (uint8_t *)FRAMES + address % FRAMES_SIZE;
}

static pte_t *entry_of(uintptr_t address) {
    return &TABLES[TABLE_ENTRIES + PPN(address - DRAM_BASE)];
}

static bool is_dirty(uintptr_t address) {
    return address < WINDOW_END && *entry_of(address) & PTE_D;
}

static void map_fresh_ram(void) {
    kernel_table.root[TABLE_ENTRIES - 1] = pte_make(PADDR(TABLES), PTE_V);
    for (size_t i = 0; i < LARGEST_RAM / HUGE_PAGE_SIZE; i++)
        TABLES[i] = pte_make(PADDR(entry_of(DRAM_BASE + i * HUGE_PAGE_SIZE)), PTE_V);
    uintptr_t frames = PADDR(FRAMES), end = MAX(current.ram.end, current.kernel_end);
    for (uintptr_t page = DRAM_BASE; page < WINDOW_END; page += PGSIZE) {
        if (is_dirty(page))
            memset(course_byte(page), 0, PGSIZE);
        *entry_of(page) =
            page < end ? pte_make(frames + page % FRAMES_SIZE, PTE_V | PTE_RW | PTE_A) : 0;
    }
    flush_this_tlb(NULL);
}

/* The kernel may share its last page with descriptors, so its own bytes there are marked. */
static void fill_kernels_last_page(uint8_t byte) {
    memset(course_byte(ROUNDDOWN(current.kernel_end, PGSIZE)), byte, current.kernel_end % PGSIZE);
}

static bool has_changed(uintptr_t address) {
    bool is_marked = PPN(address) == PPN(current.kernel_end) && address < current.kernel_end;
    return *course_byte(address) != (is_marked ? KERNEL_BYTE : 0);
}

/* The file is position-independent, so it reads the address of `end` from words that can change. */
static void move_kernel_end(void) {
    static struct use { uintptr_t *word, distance; } uses[8];
    static size_t count;
    if (count == 0)
        for (uintptr_t *word = (void *)data_start; word < (uintptr_t *)bss_start; word++)
            if (*word >> 52 == END_MARK >> 52 && count < ARRAY_LENGTH(uses))
                uses[count++] = (struct use){word, *word - END_MARK};
    for (size_t i = 0; i < count; i++)
        *uses[i].word = current.kernel_end + COURSE_OFFSET + uses[i].distance;
}

void course_machine_start(const struct course_machine *machine) {
    fill_kernels_last_page(0);
    current = *machine;
    map_fresh_ram();
    fill_kernels_last_page(KERNEL_BYTE);
    student_restore_variables();
    move_kernel_end();
}

static bool is_in(struct range range, uintptr_t address) {
    return range.start <= address && address < range.end;
}

struct range course_stray_writes(struct range allowed) {
    for (uintptr_t page = DRAM_BASE; page < WINDOW_END; page += PGSIZE) {
        uintptr_t first = page, end = page + PGSIZE;
        if (!is_dirty(page) || (is_in(allowed, page) && is_in(allowed, end - 1)))
            continue;
        while (first < end && (is_in(allowed, first) || !has_changed(first)))
            first++;
        /* In a page that is partly allowed, only a changed byte shows a stray write. */
        if (first == end && page < allowed.end && allowed.start < end)
            continue;
        first = first == end ? page : first;
        while (is_dirty(end) && !is_in(allowed, end))
            end += PGSIZE;
        return (struct range){first, first < allowed.start ? MIN(end, allowed.start) : end};
    }
    return (struct range){0};
}

uint64_t course_memory_base(void) {
    return current.ram.start;
}

uint64_t course_memory_size(void) {
    return current.ram.end - current.ram.start;
}
