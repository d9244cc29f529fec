#include "ctl/instance/description.h"

#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "ctl/cli/files.h"
#include "ctl/cli/subcommand.h"
#include "ctl/cli/users.h"

#define BLANKS         " \t\r\n"
#define MAX_FILE_BYTES 65536

static const char *const keys[ROLES + 1] = {"MARKER", "RESNODE", "SHAPER", "ATTACH"};

/*
 * systemd takes quotes and backslashes out twice: of a variable's value as it reads the file, and
 * of each word as it splits the value. These two do the same. Each writes what it takes over the
 * text, and moves `*rest` behind it.
 */
static char *take_value(char **rest)
{
    char *value = *rest, *in = value, *out = value, quote = '\0';
    for (bool bare = false; *in && (quote || !strchr("\r\n", *in)); in++) {
        if (quote ? *in == quote : !bare && strchr("'\"", *in)) {
            quote = (char)(quote ? '\0' : *in);
        } else if (*in == '\\' && in[1] && quote != '\'' && (!quote || strchr("\"\\`$\n", in[1]))) {
            if (*++in != '\n')
                *out++ = *in;
        } else if (quote || bare || !strchr(BLANKS, *in)) {
            *out++ = *in;
            bare = !quote;
        }
    }
    *rest = in + (*in != '\0');
    *out = '\0';
    return quote ? NULL : value;
}

static char *take_word(char **rest)
{
    char *word = *rest, *in = word, *out = word, quote = '\0';
    for (; *in && (quote || !strchr(BLANKS, *in)); in++) {
        if (quote ? *in == quote : strchr("'\"", *in) != NULL)
            quote = (char)(quote ? '\0' : *in);
        else
            *out++ = *(in += *in == '\\' && in[1]);
    }
    *rest = in + (*in != '\0');
    *out = '\0';
    return word;
}

/* Like systemd, it passes over comments, other variables, and lines that set none. */
static bool parse(char *text, struct description *description, struct error *error)
{
    while (*(text += strspn(text, BLANKS))) {
        const char *key = text;
        size_t length = strcspn(key, "=" BLANKS);
        text += length + strspn(key + length, " \t");
        if (strchr("#;", *key) || *text != '=') {
            text += strcspn(text, "\n");
            continue;
        }
        text++;
        char *value = take_value(&text);
        if (!value)
            return error_usage(error, "a quote of %.*s is not closed", (int)length, key);
        size_t i = 0;
        while (i < COUNT_OF(keys) &&
               (strlen(keys[i]) != length || strncmp(key, keys[i], length) != 0))
            i++;
        if (i == COUNT_OF(keys)) {
            notice("warning: %s: %.*s is ignored; the keys are ATTACH, MARKER, RESNODE and SHAPER",
                   description->name, (int)length, key);
            continue;
        }
        command_free(&description->of[i]);
        while (*(value += strspn(value, BLANKS)))
            command_add(&description->of[i], "%s", take_word(&value));
    }
    return description->of[ATTACH].count > 0 ||
           error_usage(error, "it needs a line such as ATTACH=\"--out wan0\"");
}

bool description_is_shapes(const struct description *description, const char *path)
{
    return strcmp(path, run_path(description->name, DESCRIPTION_SUFFIX).text) == 0;
}

bool description_read(struct description *description, const char *path, struct error *error)
{
    bool in_run_folder = description_is_shapes(description, path);
    int fd =
        in_run_folder ? file_open_own(path, O_RDONLY, error) : open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return in_run_folder ? error_at(error, path, 0) : error_errno(error, "%s", path);
    struct description fresh = {description->name};
    char *text = xcalloc(MAX_FILE_BYTES + 1, 1);
    ssize_t bytes = read(fd, text, MAX_FILE_BYTES);
    bool ok = bytes < 0 ? error_errno(error, "cannot read it")
              : bytes == MAX_FILE_BYTES || strlen(text) < (size_t)bytes
                  ? error_usage(error, "it is not UTF-8 text of under %d bytes", MAX_FILE_BYTES)
                  : parse(text, &fresh, error);
    close(fd);
    free(text);
    description_free(ok ? description : &fresh);
    if (ok)
        *description = fresh;
    return ok || error_at(error, path, 0);
}

void description_refresh(struct description *description, const char *path)
{
    struct error error;
    if (!description_read(description, path, &error))
        notice("warning: %s; going by what it said before", error.text);
}

static void write_word(const char *word, FILE *output)
{
    for (const char *c = word; *c; c++)
        fprintf(output, "%s%c",
                strchr("\"\\", *c)       ? "\\\\\\"
                : strchr("'" BLANKS, *c) ? "\\\\"
                                         : "",
                *c);
}

bool description_write(const struct description *description, struct error *error)
{
    struct text_buffer file;
    text_buffer_open(&file);
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        const struct command_line *options = &description->of[i];
        for (size_t w = 0; w < options->count; w++) {
            fprintf(file.stream, "%s%s", w == 0 ? keys[i] : "", w == 0 ? "=\"" : " ");
            write_word(options->words[w], file.stream);
        }
        fputs(options->count > 0 ? "\"\n" : "", file.stream);
    }
    bool ok = file_replace(run_path(description->name, DESCRIPTION_SUFFIX).text,
                           text_buffer_close(&file), error);
    free(file.text);
    return ok;
}

void description_free(struct description *description)
{
    for (size_t i = 0; i < COUNT_OF(keys); i++)
        command_free(&description->of[i]);
}

bool description_command(const struct description *description, enum role role,
                         struct command_line *command, struct error *error)
{
    if (!command_add_program(command, formatted("ppv-%s", role_names[role]).text, error))
        return false;
    if (!command_value(&description->of[role], "user"))
        command_add_option(command, "user", default_user());
    command_add_option(command, "control", daemon_socket(description->name, role).text);
    command_add_all(command, &description->of[role]);
    return true;
}

bool description_attach(const struct description *description, struct error *error)
{
    const struct command_line *options = &description->of[ATTACH];
    const struct option_spec *tables[] = {command_attach.options, NULL};
    /* Collecting moves the words, and takes the first for the program's name. */
    char **words = xcalloc(options->count + 1, sizeof *words);
    memcpy(words + 1, options->words, options->count * sizeof *words);
    void *values = xcalloc(1, command_attach.values_bytes);
    struct settings settings = {0};
    bool ok = ((options_collect((int)options->count + 1, words, tables, &settings, NULL, error) &&
                options_apply(tables[0], &settings, values, error)) ||
               error_prefix(error, "ATTACH")) &&
              command_attach.run(values, (struct operands){&(char *){(char *)description->name}, 1},
                                 error);
    settings_free(&settings);
    free(values);
    free(words);
    return ok;
}
