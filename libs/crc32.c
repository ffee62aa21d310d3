/* CRC-32, a byte at a time. */
#include <crc32.h>

#define POLYNOMIAL 0xedb88320

uint32_t crc32_add(uint32_t crc, const void *bytes, size_t size) {
    static uint32_t table[256];
    for (uint32_t byte = 1; table[255] == 0; byte++) {
        table[byte] = byte;
        for (int bit = 0; bit < 8; bit++)
            table[byte] = table[byte] >> 1 ^ (table[byte] & 1 ? POLYNOMIAL : 0);
    }
    crc = ~crc;
    for (size_t i = 0; i < size; i++)
        crc = crc >> 8 ^ table[(crc ^ ((const uint8_t *)bytes)[i]) & 0xff];
    return ~crc;
}
