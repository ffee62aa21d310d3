/* The device tree's container format: a header, reservations, a stream of tokens, and strings. */
#include <fdt.h>
#include <string.h>

#define FDT_MAGIC   0xd00dfeed
#define FDT_VERSION 17
#define FDT_NOP     4
#define CELL        4

enum header_cell {
    MAGIC,
    TOTAL_SIZE,
    TOKENS_OFFSET,
    STRINGS_OFFSET,
    RESERVATIONS_OFFSET,
    VERSION,
    OLDEST_COMPATIBLE_VERSION,
    BOOT_HART,
    STRINGS_SIZE,
    TOKENS_SIZE,
    HEADER_CELLS
};

uint64_t fdt_number(const uint8_t *bytes, size_t cells) {
    uint64_t number = 0;
    for (size_t i = 0; i < cells * CELL; i++)
        number = number << 8 | bytes[i];
    return number;
}

const char *fdt_open(struct fdt *tree, const void *blob, size_t limit) {
    size_t header[HEADER_CELLS];
    if (limit < HEADER_CELLS * CELL)
        return "it is truncated inside its header";
    for (size_t i = 0; i < HEADER_CELLS; i++)
        header[i] = fdt_number((const uint8_t *)blob + i * CELL, 1);
    if (header[MAGIC] != FDT_MAGIC)
        return "it does not start with the magic number";
    if (header[VERSION] < FDT_VERSION || header[OLDEST_COMPATIBLE_VERSION] > FDT_VERSION)
        return "it is not compatible with version 17";
    if (header[TOTAL_SIZE] > limit)
        return "it is truncated: its header gives a larger size";

    *tree = (struct fdt){
        .bytes = blob,
        .size = header[TOTAL_SIZE],
        .reservation = header[RESERVATIONS_OFFSET],
        .token = header[TOKENS_OFFSET],
        .tokens_end = header[TOKENS_OFFSET] + header[TOKENS_SIZE],
        .strings = header[STRINGS_OFFSET],
        .strings_end = header[STRINGS_OFFSET] + header[STRINGS_SIZE],
    };
    if (tree->tokens_end > tree->size || tree->strings_end > tree->size)
        return "one of its blocks lies past its end";
    return NULL;
}

const char *fdt_next_reservation(struct fdt *tree, uint64_t *address, uint64_t *size) {
    if (tree->reservation + 4 * CELL > tree->size)
        return "its reservation block has no end";
    *address = fdt_number(tree->bytes + tree->reservation, 2);
    *size = fdt_number(tree->bytes + tree->reservation + 2 * CELL, 2);
    tree->reservation += 4 * CELL;
    return NULL;
}

/* The next `length` bytes of the token stream, or NULL if it ends first. */
static const uint8_t *take(struct fdt *tree, size_t length) {
    if (tree->token + length > tree->tokens_end)
        return NULL;
    const uint8_t *bytes = tree->bytes + tree->token;
    tree->token += ROUNDUP(length, CELL);
    return bytes;
}

/* The string at an offset, or NULL unless it ends before `end`. */
static const char *string_at(const struct fdt *tree, size_t offset, size_t end) {
    if (offset >= end)
        return NULL;
    const char *text = (const char *)tree->bytes + offset;
    return strnlen(text, end - offset) < end - offset ? text : NULL;
}

static const char *read_property(struct fdt *tree, struct fdt_item *item) {
    const uint8_t *header = take(tree, 2 * CELL);
    if (header == NULL)
        return "a property is cut short";
    item->length = fdt_number(header, 1);
    item->name = string_at(tree, tree->strings + fdt_number(header + CELL, 1), tree->strings_end);
    item->value = take(tree, item->length);
    if (item->name == NULL)
        return "a property's name lies outside the strings block";
    return item->value == NULL ? "a property is cut short" : NULL;
}

const char *fdt_next_item(struct fdt *tree, struct fdt_item *item) {
    uint64_t token = FDT_NOP;
    while (token == FDT_NOP) {
        const uint8_t *cell = take(tree, CELL);
        if (cell == NULL)
            return "its structure block has no end";
        token = fdt_number(cell, 1);
    }
    *item = (struct fdt_item){.kind = (enum fdt_kind)token};
    switch (token) {
    case FDT_BEGIN_NODE:
        item->name = string_at(tree, tree->token, tree->tokens_end);
        if (item->name == NULL)
            return "a node's name has no end";
        take(tree, strlen(item->name) + 1);
        return NULL;
    case FDT_PROPERTY:
        return read_property(tree, item);
    case FDT_END_NODE:
    case FDT_END:
        return NULL;
    default:
        return "its structure block holds an unknown token";
    }
}

bool fdt_has_string(const struct fdt_item *property, const char *text) {
    size_t size = strlen(text) + 1;
    for (size_t at = 0; at + size <= property->length;) {
        const char *candidate = (const char *)property->value + at;
        if (memcmp(candidate, text, size) == 0)
            return true;
        at += strnlen(candidate, property->length - at) + 1;
    }
    return false;
}
