#include "policy/rules/names.h"

#include <ctype.h>
#include <locale.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <wctype.h>

#include "common/base/random.h"
#include "common/text/utf8.h"

#define NO_BREAK_SPACE "\xc2\xa0"

struct name_slot {
    uint64_t fingerprint;
    uint32_t item;
    bool used;
};

struct name_index {
    struct name_slot *slots; /* open addressing, at most half full */
    size_t capacity, count;
};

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

void replace_no_break_spaces(char *text)
{
    char *out = text;
    for (const char *in = text; *in; in++) {
        bool no_break = in[0] == NO_BREAK_SPACE[0] && in[1] == NO_BREAK_SPACE[1];
        in += no_break;
        *out++ = no_break ? ' ' : *in;
    }
    *out = '\0';
}

char *tidy_blanks(char *text)
{
    replace_no_break_spaces(text);
    char *out = text;
    for (const char *in = text; *in; in++) {
        if (!isspace((unsigned char)*in))
            *out++ = *in;
        else if (out > text && in[1] && !isspace((unsigned char)in[1]))
            *out++ = ' ';
    }
    *out = '\0';
    return text;
}

static struct name_slot *name_slot_for(const struct name_index *index, uint64_t fingerprint)
{
    size_t at = fingerprint & (index->capacity - 1);
    while (index->slots[at].used && index->slots[at].fingerprint != fingerprint)
        at = (at + 1) & (index->capacity - 1);
    return &index->slots[at];
}

struct name_index *name_index_create(void)
{
    struct name_index *index = xcalloc(1, sizeof *index);
    index->capacity = 16;
    index->slots = xcalloc(index->capacity, sizeof *index->slots);
    return index;
}

void name_index_destroy(struct name_index *index)
{
    if (index)
        free(index->slots);
    free(index);
}

static void double_capacity(struct name_index *index)
{
    struct name_index larger = {.capacity = 2 * index->capacity, .count = index->count};
    larger.slots = xcalloc(larger.capacity, sizeof *larger.slots);
    for (const struct name_slot *old = index->slots; old < index->slots + index->capacity; old++) {
        if (old->used)
            *name_slot_for(&larger, old->fingerprint) = *old;
    }
    free(index->slots);
    *index = larger;
}

void name_index_add(struct name_index *index, uint64_t fingerprint, uint32_t item)
{
    if (2 * ++index->count > index->capacity)
        double_capacity(index);
    *name_slot_for(index, fingerprint) = (struct name_slot){fingerprint, item, true};
}

uint32_t name_index_find(const struct name_index *index, uint64_t fingerprint)
{
    const struct name_slot *slot = name_slot_for(index, fingerprint);
    return slot->used ? slot->item : NAME_NOT_FOUND;
}
