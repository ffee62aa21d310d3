/* The second mapping of the records, and the rights of the first. */
#include <bootmem.h>
#include <fence.h>
#include <layout.h>
#include <live_map.h>
#include <page_table.h>
#include <string.h>

#define SECOND_MAPPING (SPARE_BASE + 16 * level_size(ROOT_LEVEL))
#define SLACK_SIZE     (512 * KIB) /* room for a tree over all of the course's RAM */

/* From tools/course/student.ld, and volatile for the reason that student.c gives. */
extern char slubcore_student_data[] __attribute__((weak));
extern char slubcore_student_data_end[] __attribute__((weak));
extern char slubcore_student_bss[] __attribute__((weak));
extern char slubcore_student_bss_end[] __attribute__((weak));
static char *const volatile variables[][2] = {{slubcore_student_data, slubcore_student_data_end},
                                              {slubcore_student_bss, slubcore_student_bss_end}};

static char *slack;
static size_t slack_size;
static char *spare; /* the rest of the map of live objects */
static size_t spare_size;
static struct range_set fenced; /* whole pages, in the first mapping */

static void enclose(uintptr_t start, size_t size) {
    range_set_add(&fenced, (struct range){start, ROUNDUP(start + size, PGSIZE)});
}

bool fence_holds(uintptr_t address) {
    return range_set_covers(&fenced, (struct range){address, address + 1});
}

static void *in_second_mapping(const void *address) {
    return (void *)(SECOND_MAPPING + PADDR(address) % level_size(ROOT_LEVEL));
}

/* Records go in the spare room first, so that the pages which saved traces name stay free. */
static char *take_room(size_t size) {
    if (size > spare_size)
        return boot_alloc(size, "the grader");
    spare += size;
    spare_size -= size;
    return memset(spare - size, 0, size);
}

void *fence_alloc(size_t size) {
    char *record = take_room(ROUNDUP(size, PGSIZE));
    kernel_table.root[level_index(SECOND_MAPPING, ROOT_LEVEL)] =
        pte_make(ROUNDDOWN(PADDR(record), level_size(ROOT_LEVEL)), PTE_V | PTE_RW | PTE_A | PTE_D);
    flush_this_tlb(NULL);
    enclose((uintptr_t)record, size);
    return in_second_mapping(record);
}

/* The boot puts the map of live objects just after the page array; see kern/init/setup.c. */
void fence_add_slack(void) {
    slack = ROUNDUP((char *)(pages - 1) + pmm_descriptor_bytes(npage - nbase), PGSIZE);
    size_t map_size = ROUNDDOWN(live_map_bytes(npage - nbase), PGSIZE);
    slack_size = MIN(SLACK_SIZE, map_size);
    spare = slack + slack_size;
    spare_size = map_size - slack_size;
    enclose((uintptr_t)slack, slack_size);
}

static void allow_writes(uintptr_t start, size_t size, bool is_allowed) {
    for (uintptr_t page = start; page < start + size; page += PGSIZE) {
        struct walk walk = pt_walk(&kernel_table, page);
        if (walk.level == 0)
            *(pte_t *)in_second_mapping(walk.entries[0]) =
                is_allowed ? walk.last | PTE_W : walk.last & ~(pte_t)PTE_W;
    }
    flush_this_tlb(NULL);
}

void fence_close(void) {
    for (size_t i = 0; i < ARRAY_LENGTH(variables) && variables[i][0] != NULL; i++) {
        enclose(ROUNDDOWN((uintptr_t)variables[i][0], PGSIZE) - PGSIZE, PGSIZE);
        enclose(ROUNDUP((uintptr_t)variables[i][1], PGSIZE), PGSIZE);
    }
    for (const struct range *each = fenced.ranges; each < fenced.ranges + fenced.count; each++)
        allow_writes(each->start, each->end - each->start, false);
}

void fence_lend_slack(bool is_lent) {
    static bool was_lent;
    if (is_lent != was_lent)
        allow_writes((uintptr_t)slack, slack_size, is_lent);
    if (is_lent)
        memset(slack, 0, slack_size);
    was_lent = is_lent;
}
