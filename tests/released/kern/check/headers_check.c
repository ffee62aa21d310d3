/* A user's suite that relies on their own headers. */
#include <arena.h>
#include <kmem_inspect.h>
#include <suite.h>
#include <zone.h>

static void my_names_are_mine(void) {
    assert(MY_ARENA_SIZE == 42 && crc32() == 84);
}

static const struct check checks[] = {CHECK(my_names_are_mine)};
REGISTER_SUITE(my_headers, checks);
