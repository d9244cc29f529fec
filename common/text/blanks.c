#include "common/text/blanks.h"

#include <ctype.h>
#include <stdbool.h>

#define NO_BREAK_SPACE "\xc2\xa0"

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
