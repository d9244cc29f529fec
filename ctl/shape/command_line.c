#include "ctl/shape/command_line.h"

#include <libgen.h>
#include <stdarg.h>
#include <string.h>
#include <unistd.h>

#include "ctl/cli/files.h"
#include "ctl/cli/text_buffer.h"

void command_add(struct command_line *command, const char *format, ...)
{
    struct text_buffer word;
    va_list arguments;
    va_start(arguments, format);
    vfprintf(text_buffer_open(&word), format, arguments);
    va_end(arguments);
    command->words = xreallocarray(command->words, command->count + 2, sizeof *command->words);
    command->words[command->count++] = text_buffer_close(&word);
    command->words[command->count] = NULL;
}

void command_add_option(struct command_line *command, const char *name, const char *value)
{
    if (!value)
        return;
    command_add(command, "--%s", name);
    command_add(command, "%s", value);
}

bool command_add_program(struct command_line *command, const char *name, struct error *error)
{
    char *own = realpath("/proc/self/exe", NULL);
    if (!own)
        return error_errno(error, "cannot find where ppvctl is");
    command_add(command, "%s/%s", dirname(own), name);
    free(own);
    const char *path = command->words[command->count - 1];
    return access(path, X_OK) == 0 || error_errno(error, "%s", path);
}

void command_free(struct command_line *command)
{
    for (size_t i = 0; i < command->count; i++)
        free(command->words[i]);
    free(command->words);
    *command = (struct command_line){0};
}

/* Within single quotes. Cron takes its escapes out before the shell sees the line. */
static const char *const escapes[][UCHAR_MAX + 1] = {
    [FOR_SYSTEMD] = {['\''] = "\\'", ['%'] = "%%", ['$'] = "$$"},
    [FOR_CRON] = {['\''] = "'\\''", ['%'] = "\\%"},
};

static bool write_words(const struct command_line *command, enum quoting quoting, FILE *output,
                        struct error *error)
{
    for (size_t i = 0; i < command->count; i++) {
        if (strpbrk(command->words[i], "\r\n\\"))
            return error_usage(error, "'%.80s' has a line break or a backslash in it",
                               command->words[i]);
        fputs(i > 0 ? " '" : "'", output);
        for (const char *c = command->words[i]; *c; c++) {
            const char *escape = escapes[quoting][(unsigned char)*c];
            fputs(escape ? escape : (char[]){*c, '\0'}, output);
        }
        fputc('\'', output);
    }
    return true;
}

bool command_store(const struct command_line *command, enum quoting quoting, const char *path,
                   const char *before, struct error *error)
{
    struct text_buffer file;
    fprintf(text_buffer_open(&file),
            "# Written by 'ppvctl shape', and removed by 'ppvctl unshape'.\n%s%s", before,
            quoting == FOR_CRON ? "@reboot root " : "ExecStart=");
    bool ok = write_words(command, quoting, file.stream, error);
    fputs(quoting == FOR_CRON ? " >/dev/null\n" : "\n", file.stream);
    text_buffer_close(&file);
    ok = ok && file_replace(path, file.text, error);
    free(file.text);
    return ok;
}
