/*
 * Finds RAM, harts, NUMA nodes and devices in the device tree. Nodes are matched by `device_type`
 * or `compatible`; only /chosen and /reserved-memory, whose names are standard, go by name. Bus
 * addresses are taken to be physical ones, as they are on the virt board.
 */
#include <fdt.h>
#include <machine.h>
#include <string.h>
#include <util.h>

#define MAX_DEPTH 16

struct machine machine;

/* Properties come in any order, so a node is judged at its end. */
struct node {
    enum {
        OTHER,
        CHOSEN,
        RESERVED_MEMORY,
        RESERVATION,
        MEMORY,
        HART,
        TEST_DEVICE,
        VIRTIO,
        DISTANCE_MAP
    } role;
    bool disabled;
    uint64_t address_cells, size_cells; /* of its children's `reg` */
    struct fdt_item reg, numa_id, distance_matrix;
};

static const char *read_number(const struct fdt_item *property, uint64_t *number) {
    if (property->length != 4 && property->length != 8)
        return "a number is neither one cell nor two";
    *number = fdt_number(property->value, property->length / 4);
    return NULL;
}

static const char *read_chosen(struct machine *result, const struct fdt_item *property) {
    if (strcmp(property->name, "linux,initrd-start") == 0)
        return read_number(property, &result->initrd.start);
    if (strcmp(property->name, "linux,initrd-end") == 0)
        return read_number(property, &result->initrd.end);
    if (strcmp(property->name, "bootargs") == 0) {
        size_t length = strnlen((const char *)property->value, property->length);
        if (length >= COMMAND_LINE_SIZE)
            return "the command line is longer than 1023 bytes";
        memcpy(result->command_line, property->value, length);
        result->command_line[length] = '\0';
    }
    return NULL;
}

static const char *read_property(struct machine *result, struct node *node,
                                 const struct fdt_item *property) {
    const char *name = property->name;
    if (node->role == CHOSEN)
        return read_chosen(result, property);
    if (strcmp(name, "#address-cells") == 0)
        return read_number(property, &node->address_cells);
    if (strcmp(name, "#size-cells") == 0)
        return read_number(property, &node->size_cells);
    if (strcmp(name, "timebase-frequency") == 0)
        return read_number(property, &result->ticks_per_second);

    if (strcmp(name, "reg") == 0) {
        node->reg = *property;
    } else if (strcmp(name, "numa-node-id") == 0) {
        node->numa_id = *property;
    } else if (strcmp(name, "distance-matrix") == 0) {
        node->distance_matrix = *property;
    } else if (strcmp(name, "status") == 0) {
        node->disabled = !fdt_has_string(property, "okay") && !fdt_has_string(property, "ok");
    } else if (node->role == OTHER && strcmp(name, "device_type") == 0) {
        if (fdt_has_string(property, "memory"))
            node->role = MEMORY;
        if (fdt_has_string(property, "cpu"))
            node->role = HART;
    } else if (node->role == OTHER && strcmp(name, "compatible") == 0) {
        if (fdt_has_string(property, "sifive,test0") || fdt_has_string(property, "sifive,test1"))
            node->role = TEST_DEVICE;
        if (fdt_has_string(property, "virtio,mmio"))
            node->role = VIRTIO;
        if (fdt_has_string(property, "numa-distance-map-v1"))
            node->role = DISTANCE_MAP;
    }
    return NULL;
}

/* --- NUMA. A fault here is only noted, since the machine still works as one node. --- */

static size_t numa_node_of(struct machine_numa *numa, const struct node *node) {
    uint64_t id = 0;
    if (node->numa_id.name != NULL && read_number(&node->numa_id, &id) != NULL)
        numa->problem = "a numa-node-id is not a number";
    if (id >= MACHINE_MAX_NODES) {
        numa->problem = "a numa-node-id is above 3";
        return 0;
    }
    numa->count = MAX(numa->count, id + 1);
    return id;
}

static void add_node_memory(struct machine_numa *numa, size_t id, struct range added) {
    struct range *span = &numa->memory[id];
    if (added.start >= added.end)
        return;
    *span = span->start == span->end
                ? added
                : (struct range){MIN(span->start, added.start), MAX(span->end, added.end)};
    for (size_t other = 0; other < MACHINE_MAX_NODES; other++)
        if (other != id && numa->memory[other].start < span->end &&
            span->start < numa->memory[other].end)
            numa->problem = "one node's memory lies within another's";
}

/* Each entry is three cells: from, to, distance. The way back is as far, unless it is given too. */
static void read_distances(struct machine_numa *numa, const struct fdt_item *matrix) {
    if (matrix->length % 12 != 0)
        numa->problem = "the distance-matrix is not a whole number of entries";
    for (size_t at = 0; at + 12 <= matrix->length; at += 12) {
        const uint8_t *entry = matrix->value + at;
        uint64_t from = fdt_number(entry, 1), to = fdt_number(entry + 4, 1);
        if (from >= MACHINE_MAX_NODES || to >= MACHINE_MAX_NODES)
            continue;
        numa->distances[from][to] = MIN(fdt_number(entry + 8, 1), UINT8_MAX);
        if (numa->distances[to][from] == 0)
            numa->distances[to][from] = numa->distances[from][to];
    }
}

/* --- Ranges and nodes --- */

static const char *add_range(struct range_set *set, uint64_t address, uint64_t size) {
    if (address + size < address)
        return "a memory range wraps around the address space";
    if (!range_set_add(set, (struct range){address, address + size}))
        return "it has more than 32 separate memory ranges";
    return NULL;
}

/* Harts and virtio slots beyond our tables are left unused. */
static const char *add_reg(struct machine *result, const struct node *node, uint64_t address,
                           uint64_t size) {
    struct machine_numa *numa = &result->numa;
    if (node->role == MEMORY) {
        add_node_memory(numa, numa_node_of(numa, node), (struct range){address, address + size});
        return add_range(&result->ram, address, size);
    }
    if (node->role == RESERVATION)
        return add_range(&result->reserved, address, size);
    if (node->role == HART && result->hart_count < MACHINE_MAX_HARTS) {
        numa->hart_nodes[result->hart_count] = numa_node_of(numa, node);
        result->hart_ids[result->hart_count++] = address;
    }
    if (node->role == VIRTIO && result->virtio_count < MACHINE_MAX_VIRTIO)
        result->virtio[result->virtio_count++] = address;
    if (node->role == TEST_DEVICE)
        result->test_device = address;
    return NULL;
}

static const char *finish_node(struct machine *result, const struct node *node,
                               const struct node *parent) {
    if (node->role == DISTANCE_MAP)
        read_distances(&result->numa, &node->distance_matrix);
    if (node->role == OTHER || node->disabled || node->reg.length == 0)
        return NULL;
    if (parent->address_cells < 1 || parent->address_cells > 2 || parent->size_cells > 2)
        return "an address or a size has an unsupported number of cells";
    size_t entry_size = (parent->address_cells + parent->size_cells) * 4;
    if (node->reg.length % entry_size != 0)
        return "a reg property is not a whole number of entries";

    result->memory_nodes += node->role == MEMORY;
    const char *error = NULL;
    for (size_t at = 0; at < node->reg.length && error == NULL; at += entry_size) {
        const uint8_t *entry = node->reg.value + at;
        error = add_reg(result, node, fdt_number(entry, parent->address_cells),
                        fdt_number(entry + parent->address_cells * 4, parent->size_cells));
    }
    return error;
}

static struct node begin_node(const char *name, size_t depth, const struct node *parent) {
    struct node node = {.address_cells = 2, .size_cells = 1};
    if (depth == 2 && strcmp(name, "chosen") == 0)
        node.role = CHOSEN;
    if (depth == 2 && strcmp(name, "reserved-memory") == 0)
        node.role = RESERVED_MEMORY;
    if (parent->role == RESERVED_MEMORY)
        node.role = RESERVATION;
    return node;
}

static const char *read_nodes(struct machine *result, struct fdt *tree) {
    struct node path[MAX_DEPTH + 1] = {0}; /* the root is at depth 1 */
    size_t depth = 0;
    bool root_has_ended = false;
    struct fdt_item item;
    const char *error = NULL;
    while (error == NULL && (error = fdt_next_item(tree, &item)) == NULL) {
        if (item.kind == FDT_END)
            return depth == 0 ? NULL : "it ends inside a node";
        if (item.kind == FDT_BEGIN_NODE && !root_has_ended) {
            if (depth == MAX_DEPTH)
                return "its nodes nest more than 16 deep";
            depth++;
            path[depth] = begin_node(item.name, depth, &path[depth - 1]);
        } else if (depth == 0) {
            return "it has content outside its root node";
        } else if (item.kind == FDT_PROPERTY) {
            error = read_property(result, &path[depth], &item);
        } else {
            error = finish_node(result, &path[depth], &path[depth - 1]);
            root_has_ended = --depth == 0;
        }
    }
    return error;
}

static const char *read_reservations(struct machine *result, struct fdt *tree) {
    uint64_t address, size;
    const char *error = NULL;
    while (error == NULL && (error = fdt_next_reservation(tree, &address, &size)) == NULL &&
           (address != 0 || size != 0))
        error = add_range(&result->reserved, address, size);
    return error;
}

const char *machine_parse(struct machine *result, const void *blob, size_t limit) {
    memset(result, 0, sizeof *result);
    struct fdt tree;
    const char *error = fdt_open(&tree, blob, limit);
    if (error == NULL)
        error = read_nodes(result, &tree);
    if (error == NULL)
        error = read_reservations(result, &tree);
    if (error != NULL)
        return error;
    if (result->ram.count == 0)
        return "it describes no memory";
    if (result->hart_count == 0 || result->ticks_per_second == 0)
        return "it describes no hart, or no timebase frequency";
    if (result->initrd.end < result->initrd.start)
        return "the initrd ends before it starts";
    return NULL;
}
