/*
 * Two checks cover each block. A bitmap of RAM shows at once that it overlaps no other. A pattern,
 * written into it and read back when it is freed or resized, shows that the allocator kept out.
 */
#include <bitmap.h>
#include <bootmem.h>
#include <pmm.h>
#include <util.h>
#include <verify.h>

#define WORD sizeof(uint64_t)

/*
 * The pattern fills the start of a block, where allocators keep their links, and samples the rest.
 * Filling all of it would take most of the benchmark's time.
 */
#define DENSE_BYTES   64
#define SAMPLE_STRIDE 256

/* A block as memory, whichever layer it came from. */
struct extent {
    uint8_t *start;
    size_t bytes;
};

static bool fail(struct verifier *verifier, const char *fault) {
    verifier->fault = fault;
    return false;
}

static bool on_pages(const struct verifier *verifier) {
    return verifier->replay.trace->layer == TRACE_PAGE;
}

static struct extent extent_of(const struct verifier *verifier, const struct replay_slot *slot) {
    if (slot->block == NULL || !on_pages(verifier))
        return (struct extent){slot->block, slot->size};
    const struct Page *base = slot->block;
    uintptr_t address = (nbase + (base - pages)) * PGSIZE + va_pa_offset;
    return (struct extent){(uint8_t *)address, slot->size * PGSIZE};
}

static size_t next_sample(size_t offset) {
    return offset < DENSE_BYTES ? offset + 1 : ROUNDUP(offset + 1, SAMPLE_STRIDE);
}

static uint8_t pattern(size_t id, size_t offset) {
    return 0x5b + id * 131 + offset + offset / SAMPLE_STRIDE;
}

static void write_pattern(struct extent extent, size_t id) {
    for (size_t offset = 0; offset < extent.bytes; offset = next_sample(offset))
        extent.start[offset] = pattern(id, offset);
}

static bool holds_pattern(struct extent extent, size_t id) {
    for (size_t offset = 0; offset < extent.bytes; offset = next_sample(offset)) {
        if (extent.start[offset] != pattern(id, offset))
            return false;
    }
    return true;
}

static size_t first_word(struct extent extent) {
    return ((uintptr_t)extent.start - va_pa_offset - nbase * PGSIZE) / WORD;
}

static size_t word_count(struct extent extent) {
    return ROUNDUP(extent.bytes, WORD) / WORD;
}

/* Whether the block lies in the RAM that the allocators were given. */
static bool is_in_range(const struct verifier *verifier, const struct replay_slot *slot) {
    size_t page_count = npage - nbase;
    if (slot->size > (on_pages(verifier) ? page_count : page_count * PGSIZE))
        return false;
    if (on_pages(verifier)) {
        uintptr_t offset = (uintptr_t)slot->block - (uintptr_t)pages;
        if (offset % sizeof(struct Page) != 0 || offset / sizeof(struct Page) >= page_count)
            return false;
    }
    struct extent extent = extent_of(verifier, slot);
    uint64_t start = (uintptr_t)extent.start - va_pa_offset;
    return PPN(start) < npage &&
           range_set_covers(bootmem_free(), (struct range){start, start + extent.bytes});
}

/* Takes over a new block, whose first `kept` bytes must hold the pattern already. */
static bool claim(struct verifier *verifier, size_t id, size_t kept) {
    const struct replay_slot *slot = &verifier->replay.slots[id];
    if (slot->size == 0)
        return true;
    if (!is_in_range(verifier, slot))
        return fail(verifier, "it returned a block outside the memory that it was given");

    struct extent extent = extent_of(verifier, slot);
    size_t first = first_word(extent), end = first + word_count(extent);
    if ((uintptr_t)extent.start % WORD != 0)
        return fail(verifier, "it returned a block that is not aligned to 8 bytes");
    if (bitmap_find(verifier->owned, first, end, true) != end)
        return fail(verifier, "it returned a block that overlaps a live one");
    if (!holds_pattern((struct extent){extent.start, MIN(kept, extent.bytes)}, id))
        return fail(verifier, "a resize lost the block's contents");

    bitmap_fill(verifier->owned, first, end - first, true);
    write_pattern(extent, id);
    return true;
}

/* Gives up a block that is about to be freed or resized. */
static bool disown(struct verifier *verifier, size_t id) {
    struct extent extent = extent_of(verifier, &verifier->replay.slots[id]);
    if (extent.bytes == 0)
        return true;
    if (!holds_pattern(extent, id))
        return fail(verifier, "a block's contents changed while it was allocated");
    bitmap_fill(verifier->owned, first_word(extent), word_count(extent), false);
    return true;
}

void verify_reserve(struct verifier *verifier) {
    size_t words_of_ram = (npage - nbase) * (PGSIZE / WORD);
    verifier->owned = boot_alloc(BITMAP_WORDS(words_of_ram) * WORD, "the verifier's bitmap");
}

bool verify_step(struct verifier *verifier) {
    const struct trace_op *op = replay_peek(&verifier->replay);
    bool copies = op->kind == TRACE_RESIZE && !on_pages(verifier);
    size_t kept = copies ? verifier->replay.slots[op->id].size : 0;

    return disown(verifier, op->id) && replay_step(&verifier->replay) &&
           claim(verifier, op->id, kept);
}

bool verify_release(struct verifier *verifier) {
    for (size_t id = 0; id < verifier->replay.trace->id_count; id++) {
        if (!disown(verifier, id))
            return false;
    }
    replay_release(&verifier->replay);
    return true;
}
