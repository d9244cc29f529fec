#include "common/text/error.h"

#include <errno.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/text/spelling.h"
#include "common/text/utf8.h"

#define MAX_LISTED_NAMES 16

void make_printable(char *text)
{
    for (size_t left = strlen(text); left > 0;) {
        uint32_t point = 0;
        size_t length = utf8_decode(text, left, &point);
        if (length == 0 || point < 0x20 || (point >= 0x7f && point < 0xa0)) {
            length = MAX(length, 1);
            memset(text, '?', length);
        }
        text += length;
        left -= length;
    }
}

PRINTF_LIKE(3, 0)
static void write_at(struct error *error, size_t offset, const char *format, va_list arguments)
{
    vsnprintf(error->text + offset, sizeof error->text - offset, format, arguments);
    make_printable(error->text);
}

bool error_usage(struct error *error, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    write_at(error, 0, format, arguments);
    va_end(arguments);
    error->exit_status = EXIT_USAGE;
    return false;
}

bool error_failure(struct error *error, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    write_at(error, 0, format, arguments);
    va_end(arguments);
    error->exit_status = EXIT_FAILURE;
    return false;
}

bool error_append(struct error *error, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    write_at(error, strlen(error->text), format, arguments);
    va_end(arguments);
    return false;
}

bool error_prefix(struct error *error, const char *format, ...)
{
    struct error cause = *error;
    va_list arguments;
    va_start(arguments, format);
    write_at(error, 0, format, arguments);
    va_end(arguments);
    return error_append(error, ": %s", cause.text);
}

bool error_unknown(struct error *error, const char *what, const char *word,
                   const char *const *known, size_t known_count)
{
    const char *nearest = nearest_spelling(word, known, known_count);
    error_usage(error, "unknown %s '%.80s'", what, word);
    if (nearest)
        return error_append(error, "; did you mean '%s'?", nearest);
    for (size_t i = 0; i < known_count && known_count <= MAX_LISTED_NAMES; i++)
        error_append(error, "%s%s", i == 0 ? "; choose from " : ", ", known[i]);
    return false;
}

int error_report(const struct error *error)
{
    notice("%s", error->text);
    return error->exit_status;
}

static notice_sink *redirected;
static void *redirected_context;

void notice_redirect(notice_sink *sink, void *context)
{
    redirected = sink;
    redirected_context = context;
}

static _Thread_local FILE *captured;

void notice_capture(FILE *stream)
{
    captured = stream;
}

void notice(const char *format, ...)
{
    struct error message;
    va_list arguments;
    va_start(arguments, format);
    write_at(&message, 0, format, arguments);
    va_end(arguments);
    char line[NAME_MAX + sizeof ": " + sizeof message.text];
    snprintf(line, sizeof line, "%s: %s", program_invocation_short_name, message.text);
    if (captured)
        fprintf(captured, "%s\n", message.text);
    else if (redirected)
        redirected(redirected_context, line);
    else
        fprintf(stderr, "%s\n", line);
}
