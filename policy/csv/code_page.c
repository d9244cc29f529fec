#include "policy/csv/code_page.h"

#include <string.h>
#include <wchar.h>

#include "common/text/utf8.h"
#include "policy/rules/build.h"
#include "policy/rules/names.h"

/* Of the names with more than ASCII. In a long Western list a few odd ones are to be expected. */
#define REFUSED_PART 0.2

#define ACCENTED_UPPER L"ÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÐÑÒÓÔÕÖØÙÚÛÜÝÞŠŽŒŸ"
#define LOWER          L"abcdefghijklmnopqrstuvwxyzàáâãäåæçèéêëìíîïðñòóôõöøùúûüýþÿßšžœ"
#define LETTERS        LOWER ACCENTED_UPPER L"ABCDEFGHIJKLMNOPQRSTUVWXYZ"
#define VOWELS         L"aeiouyáíý"

/* A character with neighbours that Western text does not give it; NULL stands for any. */
static const struct oddity {
    const wchar_t *before, *own, *after;
} oddities[] = {
    /* Letters of other code pages lie where this one has signs. */
    {NULL, L"ƒ†‡ˆ˜¤¦¨¬¯¸", NULL},
    {LETTERS, L"‰¢£¥±¶¹¼½¾÷¡¿‚„", NULL},
    {NULL, L"‰¢£¥±¶¹¼½¾÷³", LETTERS},
    {LETTERS, L"“”‹›«»ªº²§©®µ•×", LOWER},
    {VOWELS, L"³", NULL},
    {LOWER, ACCENTED_UPPER, NULL},
    {NULL, L"Ÿ", LOWER},
    /* Central European and Baltic */
    {NULL, L"œŒ", L"aclmnoprtw "},
    {NULL, L"øØ", L"áí"},
    {VOWELS, L"ø", VOWELS},
    {NULL, L"èÈ", VOWELS},
    {NULL, L"ìù", L"bcdjklmnprstvzšž"},
    {NULL, L"ñ", L"cks"},
    {L"i", L"æ", L" "},
    /* Turkish */
    {L"Yy", L"ý", NULL},
    {VOWELS L"üö", L"þ", L"aeiýklmnt "},
    {L" ", L"Ð", LOWER},
};

static bool is_among(const wchar_t *set, wchar_t character)
{
    return !set || wcschr(set, character);
}

/* With a space at either end. */
static void widen(const char *name, wchar_t *wide)
{
    *wide++ = L' ';
    for (size_t left = strlen(name); left > 0;) {
        uint32_t point = 0;
        size_t length = utf8_decode(name, left, &point);
        *wide++ = (wchar_t)point;
        name += MAX(length, 1);
        left -= MAX(length, 1);
    }
    wcscpy(wide, L" ");
}

/* Another script leaves no ASCII in its words. Only the Nordic and German letters pile up so. */
static bool begins_foreign_run(const wchar_t *at)
{
    size_t length = 0;
    while (at[length] >= 0x80)
        length++;
    bool is_word =
        !is_among(LETTERS, at[-1]) && !is_among(LETTERS, at[length]) && wcsspn(at, LETTERS) >= 2;
    return (length >= 4 || is_word) && wcsspn(at, L"ÄÖÜÅÆØäöüåæøß") < length;
}

static bool looks_garbled(const wchar_t *name)
{
    for (const wchar_t *at = name; *at; at++) {
        if (*at < 0x80)
            continue;
        if (at[-1] < 0x80 && begins_foreign_run(at))
            return true;
        for (const struct oddity *odd = oddities; odd < oddities + COUNT_OF(oddities); odd++) {
            if (is_among(odd->own, *at) && is_among(odd->before, at[-1]) &&
                is_among(odd->after, at[1]))
                return true;
        }
    }
    return false;
}

bool code_page_check(struct policy *policy, struct error *error)
{
    const struct subscribers *table = policy->rules->subscribers;
    const struct subscriber *first_garbled = NULL, *first_doubtful = NULL;
    size_t accented = 0, garbled = 0;
    for (size_t i = 0; i < table->count; i++) {
        const struct subscriber *each = &table->items[i];
        wchar_t name[MAX_NAME_BYTES + 3];
        widen(each->name, name);
        accented += wcslen(name) - 2 < strlen(each->name);
        bool is_garbled = looks_garbled(name);
        garbled += is_garbled;
        if (is_garbled && !first_garbled)
            first_garbled = each;
        /* These are Icelandic, but more often Turkish or Baltic letters. */
        if ((is_garbled || wcspbrk(name, L"ðþýÞÝ")) && !first_doubtful)
            first_doubtful = each;
    }
    if (first_garbled && (double)garbled >= REFUSED_PART * (double)accented)
        return error_usage(error,
                           "%s:%u: the table is in a code page that ppv cannot read: as "
                           "Windows-1252, this name would be '%s'; save the file as UTF-8",
                           table->path, first_garbled->line, first_garbled->name);
    if (first_doubtful)
        policy_warn(policy, table->path, first_doubtful->line,
                    "the table is read as Windows-1252; if '%s' is misspelt, save it as UTF-8",
                    first_doubtful->name);
    return true;
}
