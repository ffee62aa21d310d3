/* Monitor commands for vmalloc, and for the fragmented memory on which it is needed. */
#include <monitor.h>
#include <page_table.h>
#include <vm_fixtures.h>
#include <vmalloc.h>

static struct hog fragments;
static bool is_fragmented;

static void command_vmalloc(const struct arguments *arguments) {
    const char *text = argument_new_name(arguments, 0);
    size_t size = argument_number(arguments, 1, 1, pmm_total_pages() * PGSIZE);
    size_t count = ROUNDUP(size, PGSIZE) / PGSIZE;
    void *memory = vmalloc(size);
    if (memory == NULL)
        command_fail("out of memory: that takes %zu page%s and their tables, and %zu are free",
                     count, plural(count), nr_free_pages());
    name_define(text, "vfree", memory, count * PGSIZE);
    cprintf("%s = %p: %zu page%s; %zu free\n", text, memory, count, plural(count), nr_free_pages());
}

static void command_vfree(const struct arguments *arguments) {
    struct name *name = argument_name_to_free(arguments, 0);
    if (!name->is_live)
        command_fail("%s is already freed", name->text);
    vfree(name->address);
    name->is_live = false;
    cprintf("freed %s; %zu free\n", name->text, nr_free_pages());
}

static void command_vmallocinfo(const struct arguments *arguments) {
    vmalloc_print();
}

static void command_fragment(const struct arguments *arguments) {
    if (is_fragmented)
        command_fail("memory is fragmented already; `unfragment` undoes that");
    fragment_memory(&fragments);
    is_fragmented = true;
    cprintf("%zu pages free, and never more than %d in a row\n", nr_free_pages(),
            FRAGMENT_STRIDE - 1);
}

static void command_unfragment(const struct arguments *arguments) {
    if (!is_fragmented)
        command_fail("`fragment` holds no pages");
    hog_release(&fragments);
    is_fragmented = false;
    cprintf("%zu pages free\n", nr_free_pages());
}

static void print_meminfo(void) {
    size_t used = 0;
    struct mapping page;
    pt_lock(&kernel_table);
    for (uintptr_t at = VMALLOC_BASE; pt_next(&kernel_table, &at, STACKS_BASE, &page);)
        used += page.size;
    pt_unlock(&kernel_table);
    meminfo_print("VmallocUsed", used);
}

REGISTER_COMMAND(vmalloc, "NAME BYTES", "allocate addresses in a row, over any pages",
                 command_vmalloc);
REGISTER_COMMAND(vfree, "NAME", "free them", command_vfree);
REGISTER_COMMAND(vmallocinfo, "", "list the vmalloc areas", command_vmallocinfo);
REGISTER_COMMAND(fragment, "", "hold pages so that only short runs are free", command_fragment);
REGISTER_COMMAND(unfragment, "", "let those pages go", command_unfragment);
REGISTER_MEMINFO(vmalloc, print_meminfo);
