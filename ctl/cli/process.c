#include "ctl/cli/process.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "ctl/cli/files.h"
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
    return status == 0 || process_failure(file_name(argv[0]), streams[STDERR_FILENO], error);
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

static void close_on_exec_all_but(int kept)
{
    DIR *open_files = opendir("/proc/self/fd");
    for (const struct dirent *entry; open_files && (entry = readdir(open_files));) {
        int fd = (int)strtol(entry->d_name, NULL, 10);
        fcntl(fd, F_SETFD, fd < STREAM_COUNT || fd == kept ? 0 : FD_CLOEXEC);
    }
    if (open_files)
        closedir(open_files);
}

pid_t process_start(char *const *argv, int output, int kept)
{
    pid_t child = fork();
    if (child != 0)
        return child;
    sigset_t none;
    sigemptyset(&none);
    setsid();
    unsetenv("NOTIFY_SOCKET");
    dup2(output, STDOUT_FILENO);
    dup2(output, STDERR_FILENO);
    dup2(open("/dev/null", O_RDONLY), STDIN_FILENO);
    close_on_exec_all_but(kept);
    sigprocmask(SIG_SETMASK, &none, NULL);
    if (chdir("/") == 0)
        execv(argv[0], argv);
    notice("%s: %s", argv[0], strerror(errno));
    _exit(EXIT_FAILURE);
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
