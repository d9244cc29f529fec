#include "ctl/cli/process.h"

#include <errno.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "ctl/cli/text_buffer.h"

#define STREAM_COUNT 3

static char *read_whole_file(int fd)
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
        struct short_text path = formatted("%s%s", folders[i], argv[0]);
        failure = posix_spawnp(child, path.text, &actions, NULL, argv, environ);
    }
    posix_spawn_file_actions_destroy(&actions);
    return failure;
}

static bool run_on(char *const *argv, const int *streams, struct error *error)
{
    pid_t child = 0;
    int status = 0;
    errno = spawn(argv, streams, &child);
    if (errno)
        return error_errno(error, "cannot run %s", argv[0]);
    if (waitpid(child, &status, 0) < 0)
        return error_errno(error, "cannot wait for %s", argv[0]);
    return status == 0 || process_failure(basename(argv[0]), streams[STDERR_FILENO], error);
}

/* Its streams are files in memory, which never fill as pipes do. */
bool process_run(char *const *argv, const char *input, char **output, char **remarks,
                 struct error *error)
{
    int streams[STREAM_COUNT];
    bool ok = true;
    for (int i = 0; i < STREAM_COUNT; i++) {
        streams[i] = memfd_create("stream", MFD_CLOEXEC);
        ok = ok && streams[i] >= 0;
    }
    ok = ok && pwrite(streams[STDIN_FILENO], input, strlen(input), 0) == (ssize_t)strlen(input);
    ok = ok ? run_on(argv, streams, error) : error_errno(error, "cannot run %s", argv[0]);
    if (output)
        *output = read_whole_file(streams[STDOUT_FILENO]);
    if (remarks)
        *remarks = read_whole_file(streams[STDERR_FILENO]);
    for (int i = 0; i < STREAM_COUNT; i++) {
        if (streams[i] >= 0)
            close(streams[i]);
    }
    return ok;
}

bool process_failure(const char *program, int log, struct error *error)
{
    char *complaint = read_whole_file(log);
    struct text_buffer joined;
    text_buffer_open(&joined);
    for (char *rest = NULL, *row = strtok_r(complaint, "\n", &rest); row;
         row = strtok_r(NULL, "\n", &rest))
        fprintf(joined.stream, " %.300s", row);
    error_failure(error, "%s failed:%s", program, text_buffer_close(&joined));
    free(joined.text);
    free(complaint);
    return false;
}
