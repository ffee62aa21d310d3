/* The CRC-32 of zlib and gzip, with which the host can check bytes that are too many to print. */
#ifndef SLUBCORE_CRC32_H
#define SLUBCORE_CRC32_H

#include <defs.h>

/* Start with a `crc` of 0. The first call fills a table, so it must not overlap another. */
uint32_t crc32_add(uint32_t crc, const void *bytes, size_t size);

#endif
