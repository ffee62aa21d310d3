/* A user's header. One that <kmem_inspect.h> itself includes has since taken its name. */
#include "arena.h"

enum {
    MY_ZONE_SIZE = 2 * MY_ARENA_SIZE
};

int crc32(void); /* and libs/crc32.c has taken this one */
