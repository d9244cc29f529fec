#include "testbed/simulator/files.h"

#include <errno.h>
#include <limits.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "common/text/error.h"
#include "common/text/record.h"

void give_up(const char *format, ...)
{
    struct error error;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(error.text, sizeof error.text, format, arguments);
    va_end(arguments);
    notice("%s", error.text);
    exit(EXIT_FAILURE);
}

FILE *file_create(const char *name, const char *suffix)
{
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s%s", name, suffix);
    FILE *file = fopen(path, "w");
    if (!file)
        give_up("%s: %s", path, strerror(errno));
    return file;
}

void file_add(FILE *file, json_t *record)
{
    char *line = record_format(record);
    fprintf(file, "%s\n", line);
    free(line);
    json_decref(record);
}

void file_close(FILE *file)
{
    bool failed = ferror(file);
    if (fclose(file) != 0 || failed)
        give_up("the results could not be written: %s", strerror(errno));
}

const char **words_from(const json_t *array, size_t skipped)
{
    const char **words = xcalloc(skipped + json_array_size(array) + 1, sizeof *words);
    for (size_t i = 0; i < json_array_size(array); i++) {
        words[skipped + i] = json_string_value(json_array_get(array, i));
        if (!words[skipped + i])
            give_up("the script has an option that is no text");
    }
    return words;
}
