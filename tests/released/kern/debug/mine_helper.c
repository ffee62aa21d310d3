/* A user's helper, which another of their files calls. */
#include <zone.h>

int crc32(void) {
    return MY_ZONE_SIZE;
}
