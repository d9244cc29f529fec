#include "ctl/shape/units.h"

#include <libgen.h>
#include <sys/stat.h>

#include "ctl/cli/files.h"
#include "ctl/cli/names.h"
#include "ctl/cli/process.h"
#include "ctl/client/run_folder.h"
#include "ctl/shape/plan.h"
#include "ctl/shape/quoting.h"

#define EMBED(name, file)                                                                          \
    __asm__(".pushsection .rodata\n.globl " #name "\n.hidden " #name "\n" #name                    \
            ": .incbin \"packaging/systemd/" file "\"\n.byte 0\n.popsection")

extern const char packaged_shaper[], packaged_instance[], packaged_sandbox[];
EMBED(packaged_shaper, "ppv-shaper@.service");
EMBED(packaged_instance, "ppv@.service");
EMBED(packaged_sandbox, "sandbox.conf");

bool in_network_of_init(void)
{
    struct stat ours, theirs;
    return stat("/proc/self/ns/net", &ours) == 0 && stat("/proc/1/ns/net", &theirs) == 0 &&
           ours.st_ino == theirs.st_ino;
}

bool systemd_is_usable(void)
{
    return file_exists("/run/systemd/system") && in_network_of_init();
}

bool systemctl(const char *verb, const char *unit, struct error *error)
{
    char *words[] = {"systemctl", (char *)verb, unit ? (char *)file_name(unit) : NULL, NULL};
    return process_run(words, "", NULL, NULL, error);
}

bool unit_remove(const char *path, const char *verb, struct error *error)
{
    if (!file_exists(path))
        return true;
    bool told = systemctl(verb, path, error);
    systemctl("reset-failed", path, &(struct error){0});
    return file_remove(path, error) && systemctl("daemon-reload", NULL, error) && told;
}

/*
 * Leaves out what is about the template's instances and about what installing makes. The order goes
 * too, since `shape` may be called while the network comes up, and would wait for itself.
 */
static void write_packaged(const char *unit, const char *title, FILE *output)
{
    static const char *const left_out[] = {
        "#",      "Exec",      "User=",     "RuntimeDirectory",         "LogsDirectory",
        "After=", "[Install]", "WantedBy=", "RestartPreventExitStatus="};
    char *copy = xstrdup(unit);
    for (char *rest = copy, *line; (line = strsep(&rest, "\n"));) {
        bool kept = *line && !strpbrk(line, "@%");
        for (size_t i = 0; i < COUNT_OF(left_out); i++)
            kept = kept && !starts_with(line, left_out[i]);
        if (kept)
            fprintf(output, "%s\n", line);
        if (strcmp(line, "[Unit]") == 0)
            fprintf(output, "Description=Per Packet Value %s\n", title);
    }
    fputs(packaged_sandbox, output);
    free(copy);
}

static bool is_within(const char *path, const char *folder)
{
    size_t length = strlen(folder);
    return strncmp(path, folder, length) == 0 && (!path[length] || path[length] == '/');
}

/* The sandbox hides the home and temporary folders, and lets nothing be written. */
static void show_folder(const char *folder, bool written, FILE *output)
{
    bool in_home =
        is_within(folder, "/home") || is_within(folder, "/root") || is_within(folder, "/run/user");
    bool hidden = in_home || is_within(folder, "/tmp") || is_within(folder, "/var/tmp");
    if ((!hidden && !written) || is_within(folder, "/proc") || strcmp(folder, "/dev") == 0 ||
        is_within(folder, "/dev/fd"))
        return;
    fprintf(output, "%s%s=", in_home ? "ProtectHome=tmpfs\n" : "",
            !hidden   ? "ReadWritePaths"
            : written ? "BindPaths"
                      : "BindReadOnlyPaths");
    write_quoted(formatted("-%s", folder).text, FOR_SYSTEMD_PATH, output);
    fputc('\n', output);
}

/* The whole folder, since an editor replaces a file and a policy has its tables beside it. */
static void show_file(const char *path, bool written, FILE *output)
{
    if (!path || *path != '/')
        return;
    struct short_text given = formatted("%s", path), real = given;
    show_folder(dirname(given.text), written, output);
    if (realpath(path, real.text) && strcmp(real.text, path) != 0 && !is_within(path, "/dev"))
        show_folder(dirname(real.text), written, output);
}

static bool store(const char *path, struct text_buffer *unit, const struct command_line *start,
                  const char *prefix, struct error *error)
{
    fprintf(unit->stream, "ExecStart=%s", prefix);
    bool ok = command_store(start, FOR_SYSTEMD, path, text_buffer_close(unit), error);
    free(unit->text);
    return ok;
}

bool shaper_unit_write(const char *path, const struct command_line *shaper, struct error *error)
{
    struct text_buffer unit;
    write_packaged(packaged_shaper, "shaper", text_buffer_open(&unit));
    if (command_value(shaper, "user"))
        fprintf(unit.stream, "User=%s\n", command_value(shaper, "user"));
    for (const struct path_option *each = path_options; each->name; each++) {
        for (size_t word = 0; word < shaper->count; word++)
            show_file(command_value_at(shaper, word, each->name), each->written, unit.stream);
    }
    show_file(shaper->words[0], false, unit.stream);
    return store(path, &unit, shaper, "!", error);
}

bool rules_unit_write(const char *path, const struct command_line *supervisor, struct error *error)
{
    struct text_buffer unit;
    write_packaged(packaged_instance, "rules", text_buffer_open(&unit));
    fputs("Type=exec\n", unit.stream); /* to get ready, it may need the folder that `shape` holds */
    show_folder(run_directory(), true, unit.stream);
    show_file(supervisor->words[PPVCTL_WORD], false, unit.stream);
    return store(path, &unit, supervisor, "", error);
}
