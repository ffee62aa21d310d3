/* Linked with a student's file that asks where RAM is. */
#include <dtb.h>

uint64_t get_memory_base(void) {
    return nbase * PGSIZE;
}

uint64_t get_memory_size(void) {
    return (npage - nbase) * PGSIZE;
}
