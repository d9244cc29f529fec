#include "policy/names.h"

#include <ctype.h>
#include <locale.h>
#include <pthread.h>
#include <string.h>
#include <wctype.h>

#include "common/base/random.h"
#include "common/text/utf8.h"

static locale_t unicode_locale;

bool name_check(const char *what, const char *name, struct error *error)
{
    char printable[MAX_NAME_BYTES + 1];
    size_t length = strlen(name);
    if (length == 0)
        return error_usage(error, "the %s has no name", what);
    if (length > MAX_NAME_BYTES)
        return error_usage(error, "the %s name '%.40s...' is longer than the limit of %d bytes",
                           what, name, MAX_NAME_BYTES);
    memcpy(printable, name, length + 1);
    make_printable(printable);
    return strcmp(printable, name) == 0 ||
           error_usage(error, "the %s name '%s' has a control character", what, name);
}

static void open_unicode_locale(void)
{
    unicode_locale = newlocale(LC_CTYPE_MASK, "C.UTF-8", (locale_t)0);
}

static uint32_t fold_case(uint32_t point)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    if (point < 0x80)
        return (uint32_t)tolower((int)point);
    pthread_once(&once, open_unicode_locale);
    return unicode_locale ? towlower_l(towupper_l(point, unicode_locale), unicode_locale) : point;
}

uint64_t name_fingerprint(const char *name)
{
    uint64_t fingerprint = 1;
    for (size_t left = strlen(name); left > 0;) {
        uint32_t point = 0;
        size_t length = utf8_decode(name, left, &point);
        length = MAX(length, 1);
        fingerprint = mix64(fingerprint + fold_case(point));
        name += length;
        left -= length;
    }
    return fingerprint;
}
