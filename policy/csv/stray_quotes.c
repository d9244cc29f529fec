#include "policy/csv/stray_quotes.h"

#include <stdio.h>
#include <string.h>

#include "common/packet/prefix.h"

static char *skip_blanks(char *text, char separator)
{
    return text + strspn(text, separator == '\t' ? " " : " \t");
}

static bool ends_cell(char *text, char separator)
{
    char next = *skip_blanks(text, separator);
    return next == separator || next == '\n' || next == '\0';
}

/* NULL if there is none. */
static char *closing_quote(char *opening)
{
    char *quote = strchr(opening + 1, '"');
    while (quote && quote[1] == '"')
        quote = strchr(quote + 2, '"');
    return quote;
}

/* Three cells or more, of which some begin with an address and some with other text. */
static bool looks_like_row(const char *line, char separator)
{
    const char ends[] = {separator, '\n', '\0'};
    size_t cells = 0, addresses = 0, others = 0;
    do {
        const char *cell = line + strspn(line, " \"");
        char word[64];
        snprintf(word, sizeof word, "%.*s", (int)MIN(strcspn(cell, ends), strcspn(cell, " ,\"\n")),
                 cell);
        struct error ignored;
        bool is_address = parse_prefix(word, &(struct prefix){0}, &ignored);
        cells++;
        addresses += is_address;
        others += *word && !is_address;
        line += strcspn(line, ends);
    } while (*line++ == separator);
    return cells >= 3 && addresses > 0 && others > 0;
}

bool cell_holds_row(const char *text, const char *end, char separator)
{
    while ((text = memchr(text, '\n', (size_t)(end - text)))) {
        if (looks_like_row(++text, separator))
            return true;
    }
    return false;
}

/* Of a quote at the start of a cell. What is neither text nor sound is the parser's to refuse. */
static bool is_text(const char *line, char *opening, char *closing,
                    const struct csv_dialect *dialect)
{
    const char ends[] = {dialect->separator, '\n', '\0'};
    bool is_alone = ends_cell(opening + 1, dialect->separator);
    if (closing && ends_cell(closing + 1, dialect->separator))
        return is_alone && cell_holds_row(opening, closing, dialect->separator) &&
               looks_like_row(line, dialect->separator);
    return is_alone || strncmp(line, dialect->comment, strlen(dialect->comment)) == 0 ||
           (closing && closing < opening + strcspn(opening, ends));
}

void hide_stray_quotes(char *text, const struct csv_dialect *dialect)
{
    for (const char *line = text; *text;) {
        text = skip_blanks(text, dialect->separator);
        char *closing = *text == '"' ? closing_quote(text) : NULL;
        if (*text == '"' && !is_text(line, text, closing, dialect)) {
            if (!closing || !ends_cell(closing + 1, dialect->separator))
                return;
            text = closing + 1;
        }
        for (; *text && *text != dialect->separator && *text != '\n'; text++)
            *text = *text == '"' ? HIDDEN_QUOTE : *text;
        line = *text == '\n' ? text + 1 : line;
        text += *text != '\0';
    }
}
