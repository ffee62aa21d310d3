/* Starting the page layer on machines and managers that QEMU and the built-in ones never give. */
#include <free_block.h>
#include <host.h>
#include <machine.h>
#include <numa_check.h>
#include <options.h>
#include <slub_debug.h>

static void restart(const struct pmm_entry *manager) {
    struct range_set ram = {1, {{nbase * PGSIZE, npage * PGSIZE}}};
    struct host_setup setup = {manager, kmem_current(), slub_debug_setting(), false};
    assert(host_start_allocators(&setup, &ram) == NULL);
}

static void then_restoring_the_machine(void (*run)(void)) {
    const struct pmm_entry *manager = pmm_current();
    size_t nodes = numa_node_count(), list_capacity = page_lists_capacity();
    run();
    host_divide_into_nodes(nodes);
    restart(manager);
    page_lists_resize(list_capacity);
}

static const struct pmm_entry *manager_named(const char *name) {
    return option_choose("page manager", name, page_managers);
}

/* --- Nodes --- */

static ppn_t odd_boundary(void) {
    return nbase + (npage - nbase) / 2 + 3;
}

/* Node 2 has the lower part of RAM and node 1 the upper. Node 0 has this hart, and no memory. */
static void describe_odd_machine(void) {
    struct machine odd = {.hart_count = 1, .hart_ids = {this_hart()->id}, .numa.count = 3};
    odd.numa.memory[2] = (struct range){nbase * PGSIZE, odd_boundary() * PGSIZE};
    odd.numa.memory[1] = (struct range){odd_boundary() * PGSIZE, npage * PGSIZE};
    odd.numa.distances[0][1] = 40;
    odd.numa.distances[0][2] = 15;
    numa_describe(&odd);
}

static void a_node_without_memory_uses_the_nearest(void) {
    describe_odd_machine();
    restart(manager_named("zoned"));
    assert(numa_node_id() == 0 && numa_memory_node(0) == 2 && numa_memory_node(1) == 1);
    assert(numa_fallback(0, 1) == 2 && numa_fallback(0, 2) == 1 && node_distance(1, 0) == 20);
    assert(page_to_nid(&pages[odd_boundary() - nbase - 1]) == 2);
    assert(page_to_nid(&pages[odd_boundary() - nbase]) == 1);

    page_lists_resize(16);
    struct Page *page = alloc_page();
    assert(page_to_nid(page) == 2 && !page_is_dma(page) && numa_stats_of(0).foreign == 1);
    free_page(page);
    assert(page_list_length(0) == 0);
    assert(alloc_pages_node(0, 1, GFP_THISNODE) == NULL);
    assert(page_to_nid(alloc_pages_node(0, 1, GFP_DMA)) == 2);
    assert_invariants();
}

static void no_block_spans_two_nodes_without_zones_either(void) {
    describe_odd_machine();
    restart(manager_named("first_fit"));
    size_t lower = odd_boundary() - nbase;
    assert(alloc_pages(lower + 1) == NULL && alloc_pages_node(1, 1, GFP_THISNODE) == NULL);
    assert(alloc_pages_node(2, lower, GFP_THISNODE) == pages);
    assert(page_to_nid(alloc_pages_node(1, 1, GFP_THISNODE)) == 1);
    assert_invariants();
}

/* --- A course manager --- */

static size_t longest_request;

static void seed_through_free_pages(struct Page *base, size_t n) {
    region_unreserve(base, n);
    free_pages(base, n);
}

static struct Page *note_request(size_t n) {
    longest_request = MAX(longest_request, n);
    return manager_named("tlsf")->manager->alloc_pages(n);
}

static void expect_no_list(void) {
    free_page(alloc_page());
    assert(page_list_length(0) == 0);
}

static void start_course_manager(void) {
    static struct pmm_manager manager;
    static const struct pmm_entry entry = {"course", &manager, NULL, true};
    manager = *manager_named("tlsf")->manager;
    manager.init_memmap = seed_through_free_pages;
    manager.alloc_pages = note_request;
    manager.check = expect_no_list;
    restart(&entry);
}

static void free_one(void *page) {
    free_page(page);
}

static void init_memmap_may_call_free_pages(void) {
    start_course_manager();
    assert(nr_free_pages() == pmm_total_pages());
    check_is_caught("double free", free_one, &pages[1]);
}

static void a_students_manager_fills_a_list_page_by_page(void) {
    start_course_manager();
    page_lists_resize(16);
    pmm_run_check();
    longest_request = 0;
    assert(alloc_page() != NULL);
    assert(page_list_length(0) == page_lists_batch() - 1 && page_list_length(0) > 0);
    assert(longest_request == 1 && nr_free_pages() == pmm_total_pages() - 1);
}

#define RESTARTING(function) CHECK_WITH(then_restoring_the_machine, function)

static const struct check checks[] = {
    RESTARTING(a_node_without_memory_uses_the_nearest),
    RESTARTING(no_block_spans_two_nodes_without_zones_either),
    RESTARTING(init_memmap_may_call_free_pages),
    RESTARTING(a_students_manager_fills_a_list_page_by_page),
};

REGISTER_SUITE(starting, checks);
