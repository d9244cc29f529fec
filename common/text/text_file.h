/* The one place that reads the text files people write. */
#ifndef PPV_TEXT_FILE_H
#define PPV_TEXT_FILE_H

#include "common/text/error.h"

/*
 * Turns `size` bytes into UTF-8 with "\n" line ends and no byte-order mark. Takes UTF-8, UTF-16
 * and UTF-32 of either byte order, and otherwise Windows-1252. Returns a string to free, or NULL
 * with an error that begins with `name`.
 */
char *text_decode(const char *name, const uint8_t *bytes, size_t size, struct error *error);

/* The same for a file, which may be gzipped. It is refused if it holds more than `max_bytes`. */
char *text_file_read(const char *path, size_t max_bytes, struct error *error);

/* Its first half: the file's bytes, to be freed, or NULL. */
uint8_t *text_file_bytes(const char *path, size_t max_bytes, size_t *size, struct error *error);

/* True if text_decode takes the bytes for Windows-1252, which is only a guess. */
bool text_is_code_page(const uint8_t *bytes, size_t size);

/* Cuts the next line off `*rest`, trimmed of blanks. NULL at the end. */
char *text_next_line(char **rest);

#endif
