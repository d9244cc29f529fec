/* The one place that reads the text files people write. */
#ifndef PPV_TEXT_FILE_H
#define PPV_TEXT_FILE_H

#include "common/text/error.h"

#define NOT_UTF8_WARNING "this is not UTF-8, so the file is read as Windows-1252; save it as UTF-8"

/*
 * Turns `size` bytes of UTF-8, UTF-16 or UTF-32 into UTF-8 with "\n" line ends and no byte-order
 * mark. Anything else is read as Windows-1252, and then `*not_utf8_line`, otherwise 0, is the line
 * for that warning. Returns a string to free, or NULL with an error that begins with `name`.
 */
char *text_decode(const char *name, const uint8_t *bytes, size_t size, size_t *not_utf8_line,
                  struct error *error);

/* The same for a file of up to `max_bytes`, which may be gzipped. Prints the warning itself. */
char *text_file_read(const char *path, size_t max_bytes, struct error *error);

/* Its first half: the file's bytes, to be freed, or NULL. */
uint8_t *text_file_bytes(const char *path, size_t max_bytes, size_t *size, struct error *error);

/* Cuts the next line off `*rest`, trimmed of blanks. NULL at the end. */
char *text_next_line(char **rest);

#endif
