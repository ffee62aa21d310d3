/* What the kernel needs from the device tree, copied out so that the tree's pages can be reused. */
#ifndef SLUBCORE_MACHINE_H
#define SLUBCORE_MACHINE_H

#include <ranges.h>

#define MACHINE_MAX_HARTS  64
#define MACHINE_MAX_VIRTIO 16
#define MACHINE_MAX_NODES  4
#define COMMAND_LINE_SIZE  1024

/* A tree that names no NUMA node describes one, numbered 0. */
struct machine_numa {
    size_t count;
    struct range memory[MACHINE_MAX_NODES]; /* from its lowest byte to its highest */
    uint8_t distances[MACHINE_MAX_NODES][MACHINE_MAX_NODES]; /* 0 where the tree gives none */
    uint8_t hart_nodes[MACHINE_MAX_HARTS];                   /* in the order of hart_ids */
    const char *problem; /* if not NULL, why the tree's nodes cannot be used */
};

/* Addresses are physical. */
struct machine {
    struct range_set ram;
    struct range_set reserved; /* from the reservation block and from /reserved-memory */
    size_t memory_nodes;
    struct range initrd; /* empty if there is none */
    unsigned long hart_ids[MACHINE_MAX_HARTS];
    size_t hart_count;
    uint64_t ticks_per_second;
    uint64_t test_device; /* 0 if there is none */
    uint64_t virtio[MACHINE_MAX_VIRTIO];
    size_t virtio_count;
    char command_line[COMMAND_LINE_SIZE];
    struct machine_numa numa;
};

extern struct machine machine;

/* Reads at most `limit` bytes of a tree. Returns what is wrong with it, or NULL. */
const char *machine_parse(struct machine *result, const void *blob, size_t limit);

#endif
