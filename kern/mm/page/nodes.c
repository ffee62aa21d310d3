/* Which node each page and each hart belongs to, and how far the nodes are from each other. */
#include <machine.h>
#include <page_front.h>

/* What the device tree's binding means by a node's own distance, and by one that is not given. */
#define LOCAL_DISTANCE  10
#define REMOTE_DISTANCE 20

static_assert(MAX_NODES == MACHINE_MAX_NODES);

struct numa_layout numa_layout;
uintptr_t dma_limit;

static struct range pages_of_nodes[MAX_NODES];

struct range node_pages(int node) {
    return pages_of_nodes[node];
}

/* --- Describing --- */

/* The node whose memory starts next at or above this address, or NUMA_NO_NODE. */
static int next_node_from(const struct machine_numa *numa, uint64_t address) {
    int next = NUMA_NO_NODE;
    for (int node = 0; node < (int)numa->count; node++) {
        struct range memory = numa->memory[node];
        if (memory.start >= address && memory.start < memory.end &&
            (next == NUMA_NO_NODE || memory.start < numa->memory[next].start))
            next = node;
    }
    return next;
}

/* A hole between two nodes counts as the lower one's, so that every descriptor has a node. */
static void place_memory(const struct machine_numa *numa) {
    struct node_span *span = numa_layout.spans;
    ppn_t first = nbase;
    for (int node = next_node_from(numa, 0), next; node != NUMA_NO_NODE; node = next) {
        next = next_node_from(numa, numa->memory[node].end);
        ppn_t end = next == NUMA_NO_NODE ? npage : PPN(numa->memory[next].start);
        end = MIN(MAX(end, first), npage);
        pages_of_nodes[node] = (struct range){first, end};
        *span++ = (struct node_span){
            next == NUMA_NO_NODE ? UINTPTR_MAX : (uintptr_t)&pages[end - nbase], node};
        first = end;
    }
}

static int node_of_hart(const struct machine *description, const struct hart *hart) {
    for (size_t i = 0; i < description->hart_count; i++)
        if (description->hart_ids[i] == hart->id)
            return description->numa.hart_nodes[i];
    return 0;
}

/* An insertion sort. Ties go to the next node round, so that not every node leans on node 0. */
static void order_by_distance(const struct machine_numa *numa, int from) {
    int *order = numa_layout.fallback[from];
    order[0] = from;
    numa_layout.distances[from][from] = LOCAL_DISTANCE;
    for (int sorted = 1; sorted < numa_node_count(); sorted++) {
        int to = (from + sorted) % numa_node_count(), rank = sorted;
        unsigned given = numa->distances[from][to];
        numa_layout.distances[from][to] = given > LOCAL_DISTANCE ? given : REMOTE_DISTANCE;
        for (; node_distance(from, order[rank - 1]) > node_distance(from, to); rank--)
            order[rank] = order[rank - 1];
        order[rank] = to;
    }
}

void numa_describe(const struct machine *description) {
    static const struct machine_numa one_node = {.count = 1, .memory = {{0, UINT64_MAX}}};
    bool is_numa =
        description != NULL && description->numa.count > 1 && description->numa.problem == NULL;
    const struct machine_numa *numa = is_numa ? &description->numa : &one_node;

    numa_layout = (struct numa_layout){.node_count = numa->count};
    for (int node = 0; node < numa_node_count(); node++) {
        pages_of_nodes[node] = (struct range){nbase, nbase};
        order_by_distance(numa, node);
    }
    place_memory(numa);
    for (size_t index = 0; index < hart_count; index++)
        harts[index].node = is_numa ? node_of_hart(description, &harts[index]) : 0;
}

/* --- Nodes and the manager's regions --- */

bool node_has_pages_from(int node, uintptr_t address) {
    const struct range_set *regions = pmm_regions();
    struct range own = node_pages(node);
    own.start = MAX(own.start, PPN(address));
    for (size_t i = 0; i < regions->count; i++)
        if (MAX(own.start, PPN(regions->ranges[i].start)) <
            MIN(own.end, PPN(regions->ranges[i].end)))
            return true;
    return false;
}

int numa_memory_node(int node) {
    for (int rank = 0; rank < numa_node_count(); rank++)
        if (node_has_pages_from(numa_fallback(node, rank), dma_limit))
            return numa_fallback(node, rank);
    return node;
}

void nodes_separate(struct range_set *regions) {
    for (int node = 0; node < numa_node_count(); node++) {
        uint64_t start = node_pages(node).start * PGSIZE;
        if (node_pages(node).start > nbase &&
            range_set_covers(regions, (struct range){start - PGSIZE, start + PGSIZE}) &&
            !range_set_remove(regions, (struct range){start, start + PGSIZE}))
            panic("the nodes split RAM into more than %d regions", RANGE_SET_CAPACITY);
    }
}
