/* A string that is written like a file. */
#ifndef PPV_TEXT_BUFFER_H
#define PPV_TEXT_BUFFER_H

#include <stdio.h>
#include <stdlib.h>

#include "common/text/error.h"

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
