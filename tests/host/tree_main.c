/* Prints what the kernel makes of each device tree file, as one line of JSON. */
#include "input.h"

#include <fdt.h>
#include <machine.h>
#include <stdio.h>
#include <string.h>

static void print_hex(const void *bytes, size_t count) {
    cprintf("\"");
    for (size_t i = 0; i < count; i++)
        cprintf("%02x", ((const uint8_t *)bytes)[i]);
    cprintf("\"");
}

static void print_numbers(const char *key, const uint64_t *numbers, size_t count) {
    cprintf("\"%s\": [", key);
    for (size_t i = 0; i < count; i++)
        cprintf("%s%lu", i > 0 ? ", " : "", numbers[i]);
    cprintf("], ");
}

static void print_ranges(const char *key, const struct range *ranges, size_t count) {
    cprintf("\"%s\": [", key);
    for (size_t i = 0; i < count; i++)
        cprintf("%s[%lu, %lu]", i > 0 ? ", " : "", ranges[i].start, ranges[i].end);
    cprintf("], ");
}

static void print_numa(const struct machine_numa *numa) {
    uint64_t hart_nodes[MACHINE_MAX_HARTS], distances[sizeof numa->distances];
    for (size_t i = 0; i < machine.hart_count; i++)
        hart_nodes[i] = numa->hart_nodes[i];
    for (size_t i = 0; i < numa->count * numa->count; i++)
        distances[i] = numa->distances[i / numa->count][i % numa->count];
    cprintf("\"numa\": {");
    print_ranges("memory", numa->memory, numa->count);
    print_numbers("hart_nodes", hart_nodes, machine.hart_count);
    print_numbers("distances", distances, numa->count * numa->count);
    cprintf("\"problem\": \"%s\"}, ", numa->problem != NULL ? numa->problem : "");
}

/* Every token of a sound tree, as [kind, name, value]. */
static void print_items(const void *blob, size_t size) {
    struct fdt tree;
    struct fdt_item item;
    fdt_open(&tree, blob, size);
    cprintf("\"items\": [");
    while (fdt_next_item(&tree, &item) == NULL && item.kind != FDT_END) {
        cprintf("[%d, ", item.kind);
        print_hex(item.name, item.name != NULL ? strlen(item.name) : 0);
        cprintf(", ");
        print_hex(item.value, item.length);
        cprintf("], ");
    }
    cprintf("[%d, \"\", \"\"]]", FDT_END);
}

static void describe(const void *blob, size_t size) {
    const char *error = machine_parse(&machine, blob, size);
    if (error != NULL) {
        cprintf("{\"error\": \"%s\"}\n", error);
        return;
    }
    cprintf("{");
    print_ranges("ram", machine.ram.ranges, machine.ram.count);
    print_ranges("reserved", machine.reserved.ranges, machine.reserved.count);
    print_ranges("initrd", &machine.initrd, machine.initrd.start != machine.initrd.end);
    print_numbers("harts", machine.hart_ids, machine.hart_count);
    print_numbers("virtio", machine.virtio, machine.virtio_count);
    cprintf("\"memory_nodes\": %zu, \"timebase\": %lu, \"test_device\": %lu, \"command_line\": ",
            machine.memory_nodes, machine.ticks_per_second, machine.test_device);
    print_hex(machine.command_line, strlen(machine.command_line));
    cprintf(", ");
    print_numa(&machine.numa);
    print_items(blob, size);
    cprintf("}\n");
}

int main(int count, char **paths) {
    cprintf("slubcore on the host\n");
    for (char **path = paths + 1; path < paths + count; path++) {
        size_t size;
        uint8_t *blob = read_input(*path, &size);
        describe(blob, size);
        free(blob);
    }
    return EXIT_PASSED;
}
