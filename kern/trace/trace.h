/*
 * A workload in the form that the kernel receives as its initrd. tools/slubcore/trace.py writes
 * it: a trace_header, then op_count trace_ops, all little-endian.
 */
#ifndef SLUBCORE_TRACE_H
#define SLUBCORE_TRACE_H

#include <stddef.h>
#include <stdint.h>

#define TRACE_MAGIC   "SLUBTRC1"
#define TRACE_MAX_OPS 10000000 /* bounds the ids too */

enum trace_layer {
    TRACE_OBJECT,
    TRACE_PAGE,
};

enum trace_kind {
    TRACE_ALLOC,
    TRACE_FREE,
    TRACE_RESIZE,
};

struct trace_header {
    char magic[8];
    uint32_t layer; /* an enum trace_layer */
    uint32_t id_count;
    uint64_t op_count;
};

struct trace_op {
    uint32_t kind; /* an enum trace_kind */
    uint32_t id;   /* below id_count; names one block from its allocation to its free */
    uint64_t size; /* bytes on the object layer, pages on the page layer; 0 in a free */
};

struct trace {
    enum trace_layer layer;
    size_t id_count;
    size_t op_count;
    const struct trace_op *ops; /* points into the data that was opened */
};

/*
 * Checks `size` bytes of untrusted data and describes them in *trace. Returns NULL, or else what
 * is wrong, leaving *trace alone. The order of operations is not checked: any order is safe to
 * replay.
 */
const char *trace_open(struct trace *trace, const void *data, size_t size);

#endif
