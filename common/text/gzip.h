/* Reading a file that may be gzipped. */
#ifndef PPV_GZIP_H
#define PPV_GZIP_H

#include "common/text/error.h"

struct gzip_file;

/* Any other file is read as it is. Returns NULL and sets errno if it cannot be opened. */
struct gzip_file *gzip_open(const char *path);
/* `*size` falls short of `room` only at the end. The error does not name the file. */
bool gzip_read(struct gzip_file *file, uint8_t *bytes, size_t room, size_t *size,
               struct error *error);
void gzip_close(struct gzip_file *file);

#endif
