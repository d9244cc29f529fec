#include "common/text/error.h"

#include <errno.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/base/random.h"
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

/* Writes the text from `offset` on, in a function whose last parameters are `format, ...`. */
#define WRITE_AT(error, offset, format)                                                            \
    do {                                                                                           \
        va_list arguments;                                                                         \
        va_start(arguments, format);                                                               \
        vsnprintf((error)->text + (offset), sizeof(error)->text - (offset), format, arguments);    \
        va_end(arguments);                                                                         \
        make_printable((error)->text);                                                             \
    } while (0)

/* Gives a new text its other fields. */
static bool begin(struct error *error, int exit_status)
{
    memset(error, 0, offsetof(struct error, text));
    error->exit_status = exit_status;
    for (const char *at = error->text; *at; at++)
        error->identity = (uint32_t)mix64((uint64_t)error->identity << 8 | (uint8_t)*at);
    return false;
}

bool error_usage(struct error *error, const char *format, ...)
{
    WRITE_AT(error, 0, format);
    return begin(error, EXIT_USAGE);
}

bool error_failure(struct error *error, const char *format, ...)
{
    WRITE_AT(error, 0, format);
    return begin(error, EXIT_FAILURE);
}

bool error_see_help(struct error *error, const char *format, ...)
{
    WRITE_AT(error, 0, format);
    begin(error, EXIT_USAGE);
    error->see_help = true;
    return false;
}

bool error_errno(struct error *error, const char *format, ...)
{
    int cause = errno;
    WRITE_AT(error, 0, format);
    error_append(error, ": %s", strerror(cause));
    begin(error, EXIT_FAILURE);
    error->system_error = cause;
    return false;
}

bool error_unreadable(struct error *error)
{
    int cause = errno;
    error_usage(error, "%s", strerror(cause));
    error->system_error = cause;
    return false;
}

bool error_left_out(struct error *error, const char *what, const char *feature)
{
    return error_usage(error, "this build of ppv cannot %s: it was made with WITHOUT=%s", what,
                       feature);
}

bool error_append(struct error *error, const char *format, ...)
{
    size_t length = strlen(error->text);
    WRITE_AT(error, length, format);
    return false;
}

bool error_prefix(struct error *error, const char *format, ...)
{
    struct error cause = *error;
    WRITE_AT(error, 0, format);
    memset(&error->place, 0, sizeof error->place);
    return error_append(error, ": %s", cause.text);
}

bool error_at(struct error *error, const char *file, size_t line)
{
    char number[24] = "";
    if (line > 0)
        snprintf(number, sizeof number, ":%zu", line);
    error_prefix(error, "%s%s", file, number);
    size_t total_bytes = strlen(file) + strlen(number) + strlen(": ");
    if (total_bytes < sizeof error->text)
        error->place = (struct error_place){line, strlen(file), total_bytes};
    return false;
}

bool error_blame_option(struct error *error, const char *name)
{
    snprintf(error->option, sizeof error->option, "%s", name);
    make_printable(error->option);
    return false;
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

const char *error_hint(const struct error *error)
{
    return error->see_help ? " (see --help)" : "";
}

int error_report(const struct error *error)
{
    notice("%s%s", error->text, error_hint(error));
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
    WRITE_AT(&message, 0, format);
    char line[NAME_MAX + sizeof ": " + sizeof message.text];
    snprintf(line, sizeof line, "%s: %s", program_invocation_short_name, message.text);
    if (captured)
        fprintf(captured, "%s\n", message.text);
    else if (redirected)
        redirected(redirected_context, line);
    else
        fprintf(stderr, "%s\n", line);
}
