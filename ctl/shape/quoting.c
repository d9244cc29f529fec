#include "ctl/shape/quoting.h"

#include <string.h>

#include "ctl/cli/files.h"
#include "ctl/client/run_folder.h"

/* Within single quotes. Cron takes its escapes out before the shell sees the line. */
static const char *const escapes[][UCHAR_MAX + 1] = {
    [FOR_SYSTEMD] = {['\''] = "\\'", ['%'] = "%%", ['$'] = "$$"},
    [FOR_SYSTEMD_PATH] =
        {['\''] = "\\'", ['%'] = "%%", ['\\'] = "\\\\", ['\n'] = "?", ['\r'] = "?"},
    [FOR_CRON] = {['\''] = "'\\''", ['%'] = "\\%"},
};

void write_quoted(const char *word, enum quoting quoting, FILE *output)
{
    fputc('\'', output);
    for (const char *c = word; *c; c++) {
        const char *escape = escapes[quoting][(unsigned char)*c];
        fputs(escape ? escape : (char[]){*c, '\0'}, output);
    }
    fputc('\'', output);
}

bool command_store(const struct command_line *command, enum quoting quoting, const char *path,
                   const char *before, struct error *error)
{
    struct text_buffer file;
    fprintf(text_buffer_open(&file),
            "# Written by 'ppvctl shape', and removed by 'ppvctl unshape'.\n%s", before);
    bool ok = true;
    for (size_t i = 0; ok && i < command->count; i++) {
        fputs(i > 0 ? " " : "", file.stream);
        write_quoted(command->words[i], quoting, file.stream);
        ok = !strpbrk(command->words[i], "\r\n\\") ||
             error_usage(error, "'%.80s' has a line break or a backslash in it", command->words[i]);
    }
    fputs(quoting == FOR_CRON ? " >/dev/null\n" : "\n", file.stream);
    text_buffer_close(&file);
    ok = ok && file_replace(path, file.text, error);
    free(file.text);
    return ok;
}

bool command_add_ppvctl(struct command_line *command, const char *subcommand, struct error *error)
{
    command_add(command, "/usr/bin/env");
    command_add(command, "PPV_RUN_DIR=%s", run_directory());
    bool ok = command_add_program(command, "ppvctl", error);
    command_add(command, "%s", subcommand);
    return ok;
}
