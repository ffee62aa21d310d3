/* The boot allocator. */
#include <assert.h>
#include <bootmem.h>
#include <image.h>
#include <layout.h>
#include <machine.h>
#include <mmu.h>
#include <options.h>
#include <power.h>
#include <string.h>
#include <util.h>

REGISTER_OPTION(ram_mib);

static struct range_set usable, unused;
static bool closed;
static const void *initrd;

static void exclude(struct range_set *set, uint64_t start, uint64_t end) {
    if (!range_set_remove(set, (struct range){start, end}))
        refuse("reservations split RAM into more than %d ranges", RANGE_SET_CAPACITY);
}

void *boot_alloc_unzeroed(size_t size, const char *purpose) {
    assert(!closed);
    for (size_t i = 0; i < unused.count; i++) {
        struct range range = unused.ranges[i];
        if (range.end - range.start >= size) {
            exclude(&unused, range.start, ROUNDUP(range.start + size, PGSIZE));
            return (void *)(range.start + DIRECT_MAP_BASE);
        }
    }
    refuse("out of memory: %s needs %zu KiB; give the machine more with MEM=", purpose, size / KIB);
}

void *boot_alloc(size_t size, const char *purpose) {
    return memset(boot_alloc_unzeroed(size, purpose), 0, size);
}

/* `ram_mib=N` makes the machine end N MiB after the start of its RAM. */
static void trim_ram(void) {
    uint64_t mib = option_number("ram_mib", 0, DIRECT_MAP_SIZE / MIB);
    if (mib == 0)
        return;
    uint64_t end = machine.ram.ranges[0].start + mib * MIB;
    exclude(&machine.ram, end, UINT64_MAX);
    exclude(&usable, end, UINT64_MAX);
}

void bootmem_init(void) {
    struct range_set ram = machine.ram;
    for (size_t i = 0; i < machine.reserved.count; i++)
        exclude(&ram, machine.reserved.ranges[i].start, machine.reserved.ranges[i].end);
    /* Not every firmware reserves all that it uses, so nothing below the kernel is touched. */
    exclude(&ram, 0, (uintptr_t)kernel_end - DIRECT_MAP_BASE);
    exclude(&ram, DIRECT_MAP_SIZE, UINT64_MAX);
    for (size_t i = 0; i < ram.count; i++)
        range_set_add(&usable, (struct range){ROUNDUP(ram.ranges[i].start, PGSIZE),
                                              ROUNDDOWN(ram.ranges[i].end, PGSIZE)});

    size_t size = machine.initrd.end - machine.initrd.start;
    if (size > 0 && !range_set_covers(&usable, machine.initrd))
        refuse("the initrd does not lie in usable RAM; give the machine more with MEM=");
    trim_ram();
    unused = usable;
    const void *loaded = (void *)(machine.initrd.start + DIRECT_MAP_BASE);
    if (size > 0)
        initrd = memmove(boot_alloc_unzeroed(size, "the initrd"), loaded, size);
}

const struct range_set *bootmem_usable(void) {
    return &usable;
}

const struct range_set *bootmem_free(void) {
    return &unused;
}

void bootmem_close(void) {
    closed = true;
}

const void *boot_initrd(size_t *size) {
    *size = machine.initrd.end - machine.initrd.start;
    return initrd;
}
