/*
 * The part of the replayer that belongs to this kernel. The rest builds on the host and in Linux.
 */
#include <bootmem.h>
#include <kmalloc.h>
#include <pmm.h>
#include <power.h>
#include <replay_kernel.h>

const struct replay_target replay_kernel = {kmalloc, kfree, krealloc, alloc_pages, free_pages};

void replay_start_initrd(struct replay *replay) {
    static struct trace trace;
    size_t size;
    const void *data = boot_initrd(&size);
    const char *error = data != NULL ? trace_open(&trace, data, size) : "there is no initrd";
    if (error != NULL)
        refuse("cannot read the trace: %s", error);

    size_t bytes = (trace.id_count + 1) * sizeof(struct replay_slot); /* never 0 */
    replay_start(replay, &trace, &replay_kernel, boot_alloc(bytes, "the trace's ids"));
}
