/* Sorts an address by the machine's layout. Only the layer knows what is allocated. */
#include <hart.h>
#include <image.h>
#include <layer.h>
#include <layout.h>
#include <page.h>
#include <scrub.h>

static bool is_in_arena(size_t page) {
    return range_set_covers(&judge.arena, (struct range){page, page + 1});
}

static const char *site_in_ram(const char *address) {
    size_t described = (address - (const char *)pages) / sizeof *pages;
    if (address >= kernel_start && address < kernel_end)
        return "image";
    if (address >= (const char *)(pages - 1) && address < (const char *)&pages[npage - nbase + 1])
        return is_in_arena(described) ? "descriptor" : "other_descriptor";
    if (!is_in_arena(page_of(address) - pages))
        return "other_page";
    return graded_layer->is_live != NULL && graded_layer->is_live(address) ? "live" : "page";
}

const char *site_of(uintptr_t address) {
    const struct hart *hart = this_hart();
    if (address_is_in_ram((const void *)address))
        return site_in_ram((const char *)address);
    if (address + PGSIZE < 2 * PGSIZE)
        return "null";
    if (address_is_in_ram((const void *)(address + va_pa_offset)))
        return "physical";
    if (address >> 32 == STALE_BYTE * 0x01010101u)
        return "stale";
    bool is_below_stack =
        address < hart->stack_bottom && address >= hart->stack_top - STACK_SLOT_SIZE;
    return is_below_stack ? "stack" : "nothing";
}
