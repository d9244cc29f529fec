#include "common/text/spelling.h"

#include <ctype.h>
#include <string.h>

#define MAX_COMPARED_LENGTH 64

/* Edits that turn one word into the other, a swap of neighbours being one; case is ignored. */
static size_t edit_distance(const char *a, const char *b)
{
    size_t a_length = strnlen(a, MAX_COMPARED_LENGTH);
    size_t b_length = strnlen(b, MAX_COMPARED_LENGTH);
    uint8_t edits[MAX_COMPARED_LENGTH + 1][MAX_COMPARED_LENGTH + 1] = {{0}};

    for (size_t i = 0; i <= a_length; i++) {
        for (size_t j = 0; j <= b_length; j++) {
            if (i == 0 || j == 0) {
                edits[i][j] = (uint8_t)(i + j);
                continue;
            }
            bool differ = tolower((unsigned char)a[i - 1]) != tolower((unsigned char)b[j - 1]);
            int best = MIN(edits[i - 1][j], edits[i][j - 1]) + 1;
            best = MIN(best, edits[i - 1][j - 1] + differ);
            if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
                best = MIN(best, edits[i - 2][j - 2] + 1);
            edits[i][j] = (uint8_t)best;
        }
    }
    return edits[a_length][b_length];
}

size_t find_spelling(const char *word, const char *const *known, size_t known_count)
{
    size_t index = 0;
    while (index < known_count && strcasecmp(word, known[index]) != 0)
        index++;
    return index;
}

const char *nearest_spelling(const char *word, const char *const *known, size_t known_count)
{
    const char *nearest = NULL;
    size_t least = strlen(word) / 4 + 2;
    for (size_t i = 0; i < known_count; i++) {
        size_t distance = edit_distance(word, known[i]);
        if (distance < least) {
            least = distance;
            nearest = known[i];
        }
    }
    return nearest;
}
