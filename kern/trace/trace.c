/* Validates an encoded trace. Nothing here touches the machine, so it builds on the host too. */
#include "trace.h"

#include <string.h>

_Static_assert(sizeof(struct trace_header) == 24, "the layout that trace.py writes");
_Static_assert(sizeof(struct trace_op) == 16, "the layout that trace.py writes");

static const char *check_op(const struct trace_op *op, size_t id_count) {
    if (op->kind > TRACE_RESIZE)
        return "an operation is of an unknown kind";
    if (op->id >= id_count)
        return "an operation's id is out of range";
    if (op->kind == TRACE_FREE && op->size != 0)
        return "a free has a size";
    return NULL;
}

const char *trace_open(struct trace *trace, const void *data, size_t size) {
    if (data == NULL || size < sizeof(struct trace_header))
        return "the data is too short to be a trace";
    if ((uintptr_t)data % _Alignof(struct trace_header) != 0)
        return "the data is not aligned";

    const struct trace_header *header = data;
    if (memcmp(header->magic, TRACE_MAGIC, sizeof(header->magic)) != 0)
        return "the data is not an encoded trace";
    if (header->layer > TRACE_PAGE)
        return "the layer is unknown";
    if (header->op_count > TRACE_MAX_OPS || header->id_count > TRACE_MAX_OPS)
        return "there are too many operations or ids";
    if (size - sizeof(*header) != header->op_count * sizeof(struct trace_op))
        return "the length does not match the number of operations";

    const struct trace_op *ops = (const struct trace_op *)(header + 1);
    for (size_t i = 0; i < header->op_count; i++) {
        const char *error = check_op(&ops[i], header->id_count);
        if (error != NULL)
            return error;
    }
    *trace = (struct trace){header->layer, header->id_count, header->op_count, ops};
    return NULL;
}
