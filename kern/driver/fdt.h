/*
 * A reader for the flattened device tree. It trusts no offset or length in the tree. Functions that
 * can fail return a description of what is wrong, or NULL.
 */
#ifndef SLUBCORE_FDT_H
#define SLUBCORE_FDT_H

#include <defs.h>

#define FDT_LARGEST (2 << 20) /* a limit for a tree whose size only its header gives */

struct fdt {
    const uint8_t *bytes;
    size_t size;
    size_t reservation; /* the offset of the next entry of the reservation block */
    size_t token, tokens_end;
    size_t strings, strings_end;
};

struct fdt_item {
    enum fdt_kind {
        FDT_BEGIN_NODE = 1,
        FDT_END_NODE = 2,
        FDT_PROPERTY = 3,
        FDT_END = 9
    } kind;
    const char *name;     /* of a node or a property */
    const uint8_t *value; /* of a property */
    size_t length;
};

/* No more than `limit` bytes of the blob are read. */
const char *fdt_open(struct fdt *tree, const void *blob, size_t limit);

/* An entry whose address and size are both 0 ends the block. */
const char *fdt_next_reservation(struct fdt *tree, uint64_t *address, uint64_t *size);
const char *fdt_next_item(struct fdt *tree, struct fdt_item *item);

/* A big-endian number of up to two 32-bit cells. */
uint64_t fdt_number(const uint8_t *bytes, size_t cells);

/* Whether a property, which is a list of strings, includes this one. */
bool fdt_has_string(const struct fdt_item *property, const char *text);

#endif
