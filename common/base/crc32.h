/* The CRC-32 of gzip and Ethernet, for short texts in any build: zlib is optional. */
#ifndef PPV_CRC32_H
#define PPV_CRC32_H

#include <stdint.h>

static inline uint32_t crc32_of(const char *text)
{
    uint32_t crc = UINT32_MAX;
    for (; *text; text++) {
        crc ^= (uint8_t)*text;
        for (int bit = 0; bit < 8; bit++)
            crc = crc >> 1 ^ (crc & 1 ? 0xedb88320U : 0);
    }
    return ~crc;
}

#endif
