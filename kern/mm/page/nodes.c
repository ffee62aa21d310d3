/* Which node each page and each hart belongs to, and how far the nodes are from each other. */
#include <page_front.h>

struct numa_layout numa_layout = {
    .spans = {{UINTPTR_MAX, 0}}, .node_count = 1, .distances = {{10}}};
uintptr_t dma_limit;

int numa_memory_node(int node) {
    return node;
}
