/* Strings that are put together: short ones by value, and others written like a file. */
#ifndef PPV_TEXT_BUFFER_H
#define PPV_TEXT_BUFFER_H

#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/text/error.h"

/* A name, a path or a few words. What does not fit is cut off. */
struct short_text {
    char text[PATH_MAX];
};

PRINTF_LIKE(1, 2) static inline struct short_text formatted(const char *format, ...)
{
    struct short_text result;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(result.text, sizeof result.text, format, arguments);
    va_end(arguments);
    return result;
}

/* It must stay where it is while it is open. */
struct text_buffer {
    FILE *stream;
    char *text;
    size_t length;
};

static inline FILE *text_buffer_open(struct text_buffer *buffer)
{
    buffer->stream = open_memstream(&buffer->text, &buffer->length);
    if (!buffer->stream) {
        notice("out of memory");
        exit(EXIT_FAILURE);
    }
    return buffer->stream;
}

/* Returns the text, to be freed. */
static inline char *text_buffer_close(struct text_buffer *buffer)
{
    if (fclose(buffer->stream) != 0) {
        notice("out of memory");
        exit(EXIT_FAILURE);
    }
    return buffer->text;
}

#endif
