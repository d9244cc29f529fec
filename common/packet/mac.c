#include "common/packet/mac.h"

#include <stdio.h>
#include <stdlib.h>

#define MAC_DIGITS 12

bool parse_mac(const char *text, struct mac *mac)
{
    char separator = text[strcspn(text, ":-.")];
    size_t group_digits = !separator ? MAC_DIGITS : separator == '.' ? 4 : 2;
    uint64_t number = 0;
    for (size_t left = MAC_DIGITS; left > 0; left -= group_digits) {
        size_t digits = strspn(text, "0123456789abcdefABCDEF");
        bool fits = digits == group_digits || (separator == ':' && digits == 1);
        if (!fits || text[digits] != (left > group_digits ? separator : '\0'))
            return false;
        number = number << 4 * group_digits | strtoull(text, NULL, 16);
        text += digits + 1;
    }
    for (size_t i = sizeof mac->bytes; i-- > 0; number >>= 8)
        mac->bytes[i] = (uint8_t)number;
    return true;
}

struct mac_text format_mac(const struct mac *mac)
{
    struct mac_text result;
    const uint8_t *bytes = mac->bytes;
    snprintf(result.text, sizeof result.text, "%02x:%02x:%02x:%02x:%02x:%02x", bytes[0], bytes[1],
             bytes[2], bytes[3], bytes[4], bytes[5]);
    return result;
}
