/*
 * Monitor commands that read and write memory. A write may stray wherever slub_debug would notice
 * or nobody would mind, but never into bytes on which the kernel depends.
 */
#include <fault.h>
#include <kmem_inspect.h>
#include <monitor_parts.h>
#include <string.h>

#define DUMP_ROW     16
#define USUAL_DUMP   128
#define LONGEST_DUMP (64 * KIB)

/* --- poke --- */

static bool is_in_free_page(const void *address) {
    return address_is_in_ram(address) && page_is_managed(page_of(address)) &&
           !page_is_allocated(page_of(address));
}

/* Says where a byte outside a live name lies, or returns NULL if it must not be written. */
static const char *describe_stray(const struct name *name, const uint8_t *byte) {
    struct debug_record record;
    if (name_is_watched(name, &record) && byte >= record.block && byte < record.block_end)
        return name->is_live ? "out of bounds" : "after its free";
    if (name_at(byte) != NULL)
        return "that byte belongs to another name, so nothing can tell";
    /* A student's manager may keep its lists inside free pages. */
    if (is_in_free_page(byte) && !pmm_current()->is_students)
        return "in a free page";
    bool is_object = name->is_live && strcmp(name->freed_with, "kfree") == 0;
    if (is_object && byte >= name->address && byte < name->address + ksize(name->address))
        return "out of bounds, in the slot's spare bytes";
    return NULL;
}

static void command_poke(const struct arguments *arguments) {
    const struct name *name = argument_name(arguments, 0);
    int64_t offset = argument_offset(arguments, 1);
    uint8_t value = argument_number(arguments, 2, 0, UINT8_MAX);
    uint8_t *byte = (uint8_t *)((uintptr_t)name->address + offset);

    const char *stray = NULL;
    if (!name->is_live || (uint64_t)offset >= name->size) {
        stray = describe_stray(name, byte);
        if (stray == NULL)
            command_fail("%s[%ld] is %s, where a write could damage the kernel: %s", name->text,
                         offset, (uint64_t)offset < name->size ? "freed" : "out of range",
                         slub_debug_is_on() ? "slub_debug is not watching that byte"
                                            : TRY_SLUB_DEBUG);
    }
    uint8_t old = *byte;
    *byte = value;
    cprintf("%s[%ld] = 0x%02x, was 0x%02x", name->text, offset, value, old);
    cprintf(stray != NULL ? " (%s)\n" : "\n", stray);
}

/* --- peek --- */

struct row {
    const uint8_t *address;
    size_t count;
    uint8_t bytes[DUMP_ROW];
};

static void load_row(void *argument) {
    struct row *row = argument;
    memcpy(row->bytes, row->address, row->count);
}

static void print_row(uintptr_t base, int64_t offset, size_t count) {
    struct row row = {.address = (const uint8_t *)(base + offset), .count = count};
    struct fault fault;
    /* Devices lie below RAM in the direct map, and reading their registers has effects. */
    bool is_device = (uintptr_t)row.address - DIRECT_MAP_BASE < ram_start - DIRECT_MAP_BASE;
    if (is_device || fault_catch(load_row, &row, &fault))
        command_fail("there is no memory to read at %p", row.address);
    char text[DUMP_ROW + 1] = "";
    cprintf("%+7ld:", offset);
    for (size_t i = 0; i < count; i++) {
        cprintf(" %02x", row.bytes[i]);
        text[i] = row.bytes[i] >= ' ' && row.bytes[i] <= '~' ? row.bytes[i] : '.';
    }
    cprintf("%*s  |%s|\n", (int)(DUMP_ROW - count) * 3, "", text);
}

static void command_peek(const struct arguments *arguments) {
    const struct name *name = argument_name(arguments, 0);
    int64_t offset = 0;
    size_t length = MIN(name->size, USUAL_DUMP);
    struct debug_record record;
    if (arguments->count > 1) {
        offset = argument_offset(arguments, 1);
        length = arguments->count > 2 ? argument_number(arguments, 2, 1, LONGEST_DUMP) : DUMP_ROW;
    } else if (name_is_watched(name, &record) && (record.flags & DEBUG_RED_ZONES)) {
        offset = -RED_ZONE_SIZE;
        length += 2 * RED_ZONE_SIZE;
    }
    cprintf("%s = %p: %zu byte%s%s\n", name->text, name->address, name->size, plural(name->size),
            name->is_live ? "" : ", freed");
    for (size_t done = 0; done < length; done += DUMP_ROW)
        print_row((uintptr_t)name->address, offset + done, MIN(DUMP_ROW, length - done));
}

/* --- validate --- */

static void command_validate(const struct arguments *arguments) {
    size_t reports = misuse_count();
    slub_debug_check_all();
    const char *problem = pmm_verify();
    if (problem != NULL || (problem = kmem_verify()) != NULL)
        cprintf("BUG: broken invariant: %s\n", problem);
    else if (misuse_count() == reports)
        cprintf("nothing is wrong%s\n", slub_debug_is_on() ? "" : " that shows without slub_debug");
}

REGISTER_COMMAND(poke, "NAME OFFSET BYTE", "write a byte, even out of bounds or after a free",
                 command_poke);
REGISTER_COMMAND(peek, "NAME [OFFSET] [LENGTH]", "show bytes", command_peek);
REGISTER_COMMAND(validate, "", "check red zones, poison and invariants now", command_validate);
