#include "ctl/cli/command_line.h"

#include <libgen.h>
#include <stdarg.h>
#include <string.h>
#include <unistd.h>

#include "ctl/cli/names.h"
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

void command_add_words(struct command_line *command, const char *text)
{
    for (; *(text += strspn(text, " \t")); text += strcspn(text, " \t"))
        command_add(command, "%.*s", (int)strcspn(text, " \t"), text);
}

void command_add_all(struct command_line *command, const struct command_line *more)
{
    for (size_t i = 0; i < more->count; i++)
        command_add(command, "%s", more->words[i]);
}

/* The link still tells the folder after an upgrade has replaced this program. */
bool command_add_program(struct command_line *command, const char *name, struct error *error)
{
    char own[PATH_MAX] = "";
    if (readlink("/proc/self/exe", own, sizeof own - 1) < 0)
        return error_errno(error, "cannot find where ppvctl is");
    command_add(command, "%s/%s", dirname(own), name);
    const char *path = command->words[command->count - 1];
    return access(path, X_OK) == 0 || error_errno(error, "%s", path);
}

const char *command_value_at(const struct command_line *command, size_t index, const char *name)
{
    const char *word = command->words[index];
    if (!starts_with(word, "--") || !starts_with(word + 2, name))
        return NULL;
    const char *rest = word + 2 + strlen(name);
    return *rest == '=' ? rest + 1 : *rest ? NULL : command->words[index + 1];
}

const char *command_value(const struct command_line *command, const char *name)
{
    const char *value = NULL;
    for (size_t i = command->count; !value && i-- > 0;)
        value = command_value_at(command, i, name);
    return value;
}

void command_free(struct command_line *command)
{
    for (size_t i = 0; i < command->count; i++)
        free(command->words[i]);
    free(command->words);
    *command = (struct command_line){0};
}
