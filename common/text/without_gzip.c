/* Stands in for gzip.c: reads plain files, and refuses gzipped ones. */
#include <stdlib.h>
#include <string.h>

#include "common/text/gzip.h"

struct gzip_file {
    FILE *stream;
    bool begun;
};

struct gzip_file *gzip_open(const char *path)
{
    FILE *stream = fopen(path, "rbe");
    if (!stream)
        return NULL;
    struct gzip_file *file = xcalloc(1, sizeof *file);
    file->stream = stream;
    return file;
}

bool gzip_read(struct gzip_file *file, uint8_t *bytes, size_t room, size_t *size,
               struct error *error)
{
    *size = fread(bytes, 1, room, file->stream);
    if (ferror(file->stream))
        return error_unreadable(error);
    if (!file->begun && *size >= 2 && memcmp(bytes, "\x1f\x8b", 2) == 0)
        return error_left_out(error, "unpack a gzipped file", "gzip");
    file->begun = true;
    return true;
}

void gzip_close(struct gzip_file *file)
{
    fclose(file->stream);
    free(file);
}
