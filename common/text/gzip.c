#include "common/text/gzip.h"

#include <zlib.h>

struct gzip_file *gzip_open(const char *path)
{
    return (struct gzip_file *)gzopen(path, "rbe");
}

bool gzip_read(struct gzip_file *file, uint8_t *bytes, size_t room, size_t *size,
               struct error *error)
{
    *size = gzfread(bytes, 1, room, (gzFile)file);
    int outcome = Z_OK;
    gzerror((gzFile)file, &outcome);
    if (outcome == Z_ERRNO)
        return error_unreadable(error);
    return outcome == Z_OK || error_usage(error, "the gzip data is damaged or cut short");
}

void gzip_close(struct gzip_file *file)
{
    gzclose((gzFile)file);
}
