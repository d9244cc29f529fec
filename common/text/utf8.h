/* UTF-8, whatever the locale. */
#ifndef PPV_UTF8_H
#define PPV_UTF8_H

#include "common/base/base.h"

/* Reads one character from `left` > 0 bytes. Returns its length, or 0 if it is not UTF-8. */
static inline size_t utf8_decode(const char *text, size_t left, uint32_t *point)
{
    static const uint32_t smallest[] = {0, 0, 0x80, 0x800, 0x10000};
    uint8_t first = (uint8_t)text[0];
    *point = first;
    if (first < 0x80)
        return 1;

    size_t length = 2 + (size_t)(first >= 0xe0) + (size_t)(first >= 0xf0);
    if (first < 0xc0 || first > 0xf4 || length > left)
        return 0;
    *point = first & (0x7fU >> length);
    for (size_t i = 1; i < length; i++) {
        if (((uint8_t)text[i] & 0xc0) != 0x80)
            return 0;
        *point = *point << 6 | ((uint8_t)text[i] & 0x3fU);
    }
    bool surrogate = *point >= 0xd800 && *point <= 0xdfff;
    return *point < smallest[length] || *point > 0x10ffff || surrogate ? 0 : length;
}

#endif
