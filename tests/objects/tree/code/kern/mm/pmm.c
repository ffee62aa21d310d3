/* The end of the course's pmm_init, with the student's two lines. */
#include <pmm.h>
#include <slub.h>

void pmm_init(void) {
    slub_init();
    slub_self_test();
}
