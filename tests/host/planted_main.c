/* Commits one bug on request, to prove that the sanitizers can see through the shim. */
#include <host.h>
#include <stdio.h>
#include <string.h>

static struct spinlock lock;
static int counter;

/* Only hart 0 takes the lock. Masking interrupts, as the other does, keeps no hart out. */
static void count_unsafely(void *unused) {
    for (int i = 0; i < 1000; i++) {
        unsigned long irq = this_hart()->index == 0 ? spin_lock(&lock) : irq_save();
        counter++;
        if (this_hart()->index == 0)
            spin_release(&lock);
        irq_restore(irq);
    }
}

int main(int count, char **arguments) {
    cprintf("slubcore on the host\n");
    assert(count == 2);
    host_start_harts(2);
    struct range_set ram = host_install_ram(PPN(DRAM_BASE), 64);
    struct host_setup setup = {table_at(page_managers, 0),
                               table_at(object_allocators, 0)->allocator, "-", true};
    assert(host_start_allocators(&setup, &ram) == NULL);

    struct Page *page = alloc_page();
    char *volatile bytes = page_address(page);
    if (strcmp(arguments[1], "race") == 0)
        harts_run(count_unsafely, NULL);
    if (strcmp(arguments[1], "misaligned") == 0)
        *(uint64_t *)(bytes + 1) = 0;
    free_page(page);
    if (strcmp(arguments[1], "free_page") == 0)
        bytes[0] = 1;
    return 0;
}
