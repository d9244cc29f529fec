#include "ctl/watch/samples.h"

#include <stdlib.h>
#include <string.h>

#include "common/text/error.h"

void write_heading(const char *name, const char *help, const char *type, FILE *output)
{
    if (!type)
        type = strcmp(strrchr(name, '_'), "_total") == 0 ? "counter" : "gauge";
    fprintf(output, "# HELP %s %s\n# TYPE %s %s\n", name, help, name, type);
}

void write_label(const char *name, const char *value, FILE *output)
{
    fprintf(output, "%s=\"", name);
    char *safe = xstrdup(value);
    make_printable(safe);
    for (size_t i = 0; value[i]; i++) {
        if (value[i] == '\n' || value[i] == '"' || value[i] == '\\')
            fputc('\\', output);
        fputc(value[i] == '\n' ? 'n' : safe[i], output);
    }
    free(safe);
    fputc('"', output);
}

void write_labels(const char *daemon, const char *const *labels, FILE *output)
{
    write_label("daemon", daemon, output);
    for (; labels && *labels; labels += 2) {
        fputc(',', output);
        write_label(labels[0], labels[1], output);
    }
}
