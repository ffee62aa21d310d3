#include <pmm.h>
#include <slub.h>
#include <stdio.h>

static void test_double_free(void) {
    void *kept = slub_alloc(64), *object = slub_alloc(64);
    assert(slub_free(object) && !slub_free(object) && slub_free(kept));
}

void slub_self_test(void) {
    size_t before = nr_free_pages();
    test_double_free();
    slub_init();
    assert(nr_free_pages() == before);
    cprintf("slub_self_test passed\n");
}
