#include "ctl/firewall/iptables.h"

#include <errno.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#define STREAM_COUNT 3

const struct iptables all_iptables[IPTABLES_COUNT] = {
    {"iptables-nft"},
    {"ip6tables-nft", .ipv6 = true},
    {"iptables-legacy", .legacy = true},
    {"ip6tables-legacy", .ipv6 = true, .legacy = true},
};

static char *read_whole(int file)
{
    off_t size = lseek(file, 0, SEEK_END);
    size_t bytes = size > 0 ? (size_t)size : 0;
    char *text = xcalloc(bytes + 1, 1);
    if (pread(file, text, bytes, 0) < 0)
        text[0] = '\0';
    return text;
}

/* Looks along PATH, and then where PATH often does not lead. Returns an errno value. */
static int spawn(char *const *argv, const int *streams, pid_t *child)
{
    static const char *const folders[] = {"", "/usr/sbin/", "/sbin/"};
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    for (int i = 0; i < STREAM_COUNT; i++)
        posix_spawn_file_actions_adddup2(&actions, streams[i], i);

    int failure = ENOENT;
    for (size_t i = 0; failure == ENOENT && i < COUNT_OF(folders); i++) {
        char path[64];
        snprintf(path, sizeof path, "%s%s", folders[i], argv[0]);
        failure = posix_spawnp(child, path, &actions, NULL, argv, environ);
    }
    posix_spawn_file_actions_destroy(&actions);
    return failure;
}

static bool explain_exit(const char *program, int stderr_file, struct error *error)
{
    char *complaint = read_whole(stderr_file);
    error_failure(error, "%s failed:", program);
    for (char *rest = NULL, *line = strtok_r(complaint, "\n", &rest); line;
         line = strtok_r(NULL, "\n", &rest))
        error_append(error, " %.300s", line);

    if (strstr(complaint, "Permission denied") || strstr(complaint, "not permitted"))
        error_append(error, "; try sudo");
    else if (strstr(complaint, "NFQUEUE") || strstr(complaint, "No such file"))
        error_append(error, "; the kernel needs the modules xt_NFQUEUE and xt_addrtype");
    else if (strstr(complaint, "initialize"))
        error_append(error, "; try another --backend or --family");
    free(complaint);
    return false;
}

static bool run_on(char *const *argv, const int *streams, struct error *error)
{
    pid_t child = 0;
    int failure = spawn(argv, streams, &child);
    if (failure)
        return error_failure(error, "cannot run %s: %s; install iptables 1.8 or later", argv[0],
                             strerror(failure));
    int status = 0;
    if (waitpid(child, &status, 0) < 0)
        return error_failure(error, "cannot wait for %s: %s", argv[0], strerror(errno));
    return status == 0 || explain_exit(argv[0], streams[STDERR_FILENO], error);
}

/* Returns the program's output. Its streams are files in memory, which never fill as pipes do. */
static char *run(char *const *argv, const char *input, struct error *error)
{
    int streams[STREAM_COUNT];
    bool ready = true;
    for (int i = 0; i < STREAM_COUNT; i++) {
        streams[i] = memfd_create("iptables", MFD_CLOEXEC);
        ready = ready && streams[i] >= 0;
    }
    char *output = NULL;
    if (!ready || pwrite(streams[STDIN_FILENO], input, strlen(input), 0) != (ssize_t)strlen(input))
        error_failure(error, "cannot run %s: %s", argv[0], strerror(errno));
    else if (run_on(argv, streams, error))
        output = read_whole(streams[STDOUT_FILENO]);

    for (int i = 0; i < STREAM_COUNT; i++) {
        if (streams[i] >= 0)
            close(streams[i]);
    }
    return output;
}

bool iptables_default_is_legacy(bool *legacy, struct error *error)
{
    char *version = run((char *[]){"iptables", "--version", NULL}, "", error);
    if (!version)
        return false;
    *legacy = !strstr(version, "nf_tables");
    free(version);
    return true;
}

char *iptables_save(const struct iptables *iptables, struct error *error)
{
    char program[32];
    snprintf(program, sizeof program, "%s-save", iptables->program);
    return run((char *[]){program, NULL}, "", error);
}

bool iptables_restore(const struct iptables *iptables, const char *script, struct error *error)
{
    char program[32];
    snprintf(program, sizeof program, "%s-restore", iptables->program);
    char *output = run((char *[]){program, "--noflush", "--wait=10", NULL}, script, error);
    bool ok = output != NULL;
    free(output);
    return ok;
}
