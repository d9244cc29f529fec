#include "ctl/cli/process.h"

#include <errno.h>
#include <limits.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#define STREAM_COUNT 3

char *read_whole_file(int fd)
{
    off_t size = lseek(fd, 0, SEEK_END);
    size_t bytes = size > 0 ? (size_t)size : 0;
    char *text = xcalloc(bytes + 1, 1);
    if (pread(fd, text, bytes, 0) < 0)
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
        char path[PATH_MAX];
        snprintf(path, sizeof path, "%s%s", folders[i], argv[0]);
        failure = posix_spawnp(child, path, &actions, NULL, argv, environ);
    }
    posix_spawn_file_actions_destroy(&actions);
    return failure;
}

static bool run_on(char *const *argv, const int *streams, struct process_result *result,
                   struct error *error)
{
    pid_t child = 0;
    int failure = spawn(argv, streams, &child);
    if (failure)
        return error_failure(error, "cannot run %s: %s", argv[0], strerror(failure));
    int status = 0;
    if (waitpid(child, &status, 0) < 0)
        return error_failure(error, "cannot wait for %s: %s", argv[0], strerror(errno));
    *result = (struct process_result){WIFEXITED(status) ? WEXITSTATUS(status) : EXIT_FAILURE,
                                      read_whole_file(streams[STDOUT_FILENO]),
                                      read_whole_file(streams[STDERR_FILENO])};
    return true;
}

/* Its streams are files in memory, which never fill as pipes do. */
bool process_run(char *const *argv, const char *input, struct process_result *result,
                 struct error *error)
{
    int streams[STREAM_COUNT];
    bool ok = true;
    for (int i = 0; i < STREAM_COUNT; i++) {
        streams[i] = memfd_create("stream", MFD_CLOEXEC);
        ok = ok && streams[i] >= 0;
    }
    *result = (struct process_result){0};
    ok = ok && pwrite(streams[STDIN_FILENO], input, strlen(input), 0) == (ssize_t)strlen(input);
    ok = ok ? run_on(argv, streams, result, error)
            : error_failure(error, "cannot run %s: %s", argv[0], strerror(errno));
    for (int i = 0; i < STREAM_COUNT; i++) {
        if (streams[i] >= 0)
            close(streams[i]);
    }
    return ok;
}

void process_result_free(struct process_result *result)
{
    free(result->output);
    free(result->complaint);
}

bool process_failure(const char *program, const char *complaint, struct error *error)
{
    error_failure(error, "%s failed:", program);
    for (const char *line = complaint; *(line += strspn(line, "\n"));) {
        int length = (int)strcspn(line, "\n");
        error_append(error, " %.*s", MIN(length, 300), line);
        line += length;
    }
    return false;
}
