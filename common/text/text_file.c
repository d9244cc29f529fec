#include "common/text/text_file.h"

#include <iconv.h>
#include <stdlib.h>
#include <string.h>

#include "common/text/gzip.h"

#define UTF8_BOM         "\xef\xbb\xbf"
#define FIRST_ROOM_BYTES 65536

static bool starts_with(const uint8_t *bytes, size_t size, const char *start, size_t length)
{
    return size >= length && memcmp(bytes, start, length) == 0;
}

/* By the byte-order mark, or the zeros around a first ASCII character. NULL if it has neither. */
static const char *marked_encoding(const uint8_t *bytes, size_t size)
{
    if (starts_with(bytes, size, "\xff\xfe\0\0", 4) ||
        (size >= 4 && bytes[0] && starts_with(bytes + 1, 3, "\0\0\0", 3)))
        return "UTF-32LE";
    if (size >= 4 && bytes[3] && starts_with(bytes, size, "\0\0", 2))
        return "UTF-32BE";
    if (starts_with(bytes, size, "\xff\xfe", 2) || (size >= 2 && bytes[0] && !bytes[1]))
        return "UTF-16LE";
    if (starts_with(bytes, size, "\xfe\xff", 2) || (size >= 2 && !bytes[0] && bytes[1]))
        return "UTF-16BE";
    return starts_with(bytes, size, UTF8_BOM, 3) ? "UTF-8" : NULL;
}

/* Drops byte-order marks and a DOS end-of-file mark, and makes every line end "\n". */
static void normalise(char *text)
{
    char *out = text;
    for (const char *in = text; *in; in++) {
        if (*in == UTF8_BOM[0] && strncmp(in, UTF8_BOM, 3) == 0)
            in += 2;
        else if (strncmp(in, "\r\n", 2) == 0 || strncmp(in, "\r\r\n", 3) == 0)
            continue;
        else if (*in == '\r')
            *out++ = '\n';
        else if (*in != '\x1a' || in[1] != '\0')
            *out++ = *in;
    }
    *out = '\0';
}

static size_t count_lines(const char *text)
{
    size_t lines = 1;
    for (; *text; text++)
        lines += *text == '\n';
    return lines;
}

/* Sets `*bad_line` where the bytes are not of that encoding; a zero byte is no text in any. */
static char *convert(const char *name, const char *encoding, const uint8_t *bytes, size_t size,
                     size_t *bad_line, struct error *error)
{
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1) {
        error_failure(error, "%s: this system cannot convert %s; save the file as UTF-8", name,
                      encoding);
        return NULL;
    }

    size_t room = 3 * size; /* the most that any of the encodings grows by */
    char *text = xcalloc(room + 1, 1);
    char *in = (char *)bytes;
    char *out = text;
    bool converted = size == 0 || iconv(converter, &in, &size, &out, &room) != (size_t)-1;
    iconv_close(converter);
    bool whole = converted && strlen(text) == (size_t)(out - text);
    normalise(text);
    if (whole)
        return text;

    *bad_line = converted ? 0 : count_lines(text);
    error_usage(error, "this is not text in %s; save the file as UTF-8 text", encoding);
    error_at(error, name, count_lines(text));
    free(text);
    return NULL;
}

char *text_decode(const char *name, const uint8_t *bytes, size_t size, size_t *not_utf8_line,
                  struct error *error)
{
    const char *marked = marked_encoding(bytes, size);
    *not_utf8_line = 0;
    char *text = convert(name, marked ? marked : "UTF-8", bytes, size, not_utf8_line, error);
    return *not_utf8_line && !marked ? convert(name, "CP1252", bytes, size, &(size_t){0}, error)
                                     : text;
}

/* The room grows with the file: a small router refuses to promise as much as the limit. */
static bool read_all(struct gzip_file *file, size_t max_bytes, uint8_t **bytes, size_t *size,
                     struct error *error)
{
    for (size_t room = 0; *size == room;) {
        room = MIN(MAX(2 * room, FIRST_ROOM_BYTES), max_bytes + 1);
        *bytes = xreallocarray(*bytes, room, 1);
        size_t added = 0;
        if (!gzip_read(file, *bytes + *size, room - *size, &added, error))
            return false;
        *size += added;
        if (*size > max_bytes)
            return error_usage(error, "the file is larger than the limit of %zu bytes", max_bytes);
    }
    return true;
}

uint8_t *text_file_bytes(const char *path, size_t max_bytes, size_t *size, struct error *error)
{
    uint8_t *bytes = NULL;
    *size = 0;
    struct gzip_file *file = gzip_open(path);
    bool whole = file ? read_all(file, max_bytes, &bytes, size, error) : error_unreadable(error);
    if (file)
        gzip_close(file);
    if (whole)
        return bytes;
    error_at(error, path, 0);
    free(bytes);
    return NULL;
}

char *text_file_read(const char *path, size_t max_bytes, struct error *error)
{
    size_t size = 0, not_utf8_line = 0;
    uint8_t *bytes = text_file_bytes(path, max_bytes, &size, error);
    char *text = bytes ? text_decode(path, bytes, size, &not_utf8_line, error) : NULL;
    if (text && not_utf8_line)
        notice("%s:%zu: warning: " NOT_UTF8_WARNING, path, not_utf8_line);
    free(bytes);
    return text;
}

char *text_next_line(char **rest)
{
    char *line = strsep(rest, "\n");
    if (!line)
        return NULL;
    line += strspn(line, " \t");
    for (size_t length = strlen(line); length > 0 && strchr(" \t", line[length - 1]);)
        line[--length] = '\0';
    return line;
}
