#include "ctl/client/processes.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "common/live/queue_table.h"
#include "common/system/unix_socket.h"
#include "ctl/cli/files.h"
#include "ctl/client/daemons.h"

#define STOP_PATIENCE_MS 5000
#define POLL_MS          10
/* For a supervisor that is just restoring the rules. */
#define RULES_PATIENCE_NS (2 * NS_PER_S)

static int open_lock(const char *name, int flags, struct error *error)
{
    return file_open_own(run_path(name, LOCK_SUFFIX).text, O_RDWR | flags, error);
}

/* -1 if nobody holds it, and 0 for a process in another PID namespace. */
static pid_t lock_holder(const char *name)
{
    struct flock lock = {.l_type = F_WRLCK};
    int fd = open_lock(name, 0, &(struct error){0});
    if (fd < 0)
        return -1;
    bool held = fcntl(fd, F_GETLK, &lock) == 0 && lock.l_type != F_UNLCK;
    close(fd);
    return held ? lock.l_pid : -1;
}

int instance_lock(const char *name, struct error *error)
{
    struct short_text path = run_path(name, LOCK_SUFFIX);
    int fd = open_lock(name, O_CREAT, error);
    if (fd < 0 && unlink(path.text) == 0)
        fd = open_lock(name, O_CREAT, error);
    if (fd < 0) {
        error_at(error, path.text, 0);
        return -1;
    }
    if (fcntl(fd, F_SETLK, &(struct flock){.l_type = F_WRLCK}) == 0)
        return fd;
    close(fd);
    error_failure(error, "'%s' is already running, under process %d", name, lock_holder(name));
    return -1;
}

bool instance_is_supervised(const char *name)
{
    return lock_holder(name) >= 0;
}

void instance_keep_rules(const char *name, bool kept)
{
    int fd = open_lock(name, 0, &(struct error){0});
    if (fd < 0)
        return;
    if (ftruncate(fd, kept ? 0 : 1) != 0)
        notice("warning: cannot tell the supervisor of '%s': %s", name, strerror(errno));
    close(fd);
}

void instances_give_up_rules(const char *name)
{
    struct command_line names = {0};
    run_folder_names(LOCK_SUFFIX, &names);
    if (names.count > 0)
        run_folder_claim(RULES_PATIENCE_NS, &(struct error){0});
    for (size_t i = 0; i < names.count; i++) {
        if (!name || strcmp(name, names.words[i]) == 0)
            instance_keep_rules(names.words[i], false);
    }
    run_folder_release();
    command_free(&names);
}

bool lock_keeps_rules(int lock)
{
    struct stat file;
    return fstat(lock, &file) == 0 && file.st_size == 0 && file.st_nlink > 0;
}

/* Empty for a process that has ended, whether or not it has been waited for. */
static struct command_line command_of(pid_t pid)
{
    struct command_line command = {0};
    FILE *file = fopen(formatted("/proc/%d/cmdline", pid).text, "re");
    char *word = NULL;
    for (size_t size = 0; file && getdelim(&word, &size, '\0', file) > 0;)
        command_add(&command, "%s", word);
    free(word);
    if (file)
        fclose(file);
    return command;
}

static bool supervises(pid_t pid, const char *name)
{
    struct command_line command = command_of(pid);
    bool named = false;
    for (size_t i = 2; i < command.count; i++)
        named = named || strcmp(command.words[i], name) == 0;
    named = named && strcmp(command.words[1], "run") == 0;
    command_free(&command);
    return named;
}

static bool is_controlled_at(pid_t pid, const char *socket)
{
    struct command_line command = command_of(pid);
    const char *given = command_value(&command, "control");
    struct stat ours, its;
    bool same = given && strcmp(file_name(given), file_name(socket)) == 0 &&
                stat(dirname((char *)given), &its) == 0 && stat(run_directory(), &ours) == 0 &&
                its.st_dev == ours.st_dev && its.st_ino == ours.st_ino;
    command_free(&command);
    return same;
}

/* A pidfd cannot come to mean another process. Before Linux 5.3 there is only the id. */
static void send_signal(int handle, pid_t pid, int number)
{
    if (syscall(SYS_pidfd_send_signal, handle, number, NULL, 0) != 0 && errno != ESRCH)
        kill(pid, number);
}

static bool end_process(pid_t pid, bool (*is_ours)(pid_t, const char *), const char *name,
                        struct error *error)
{
    int handle = (int)syscall(SYS_pidfd_open, pid, 0);
    int waited_ms = 0;
    for (; waited_ms < 2 * STOP_PATIENCE_MS && is_ours(pid, name); waited_ms += POLL_MS) {
        if (waited_ms % STOP_PATIENCE_MS == 0) {
            send_signal(handle, pid, waited_ms == 0 ? SIGTERM : SIGKILL);
            send_signal(handle, pid, SIGCONT);
        }
        poll(NULL, 0, POLL_MS);
    }
    if (handle >= 0 && waited_ms > 0) /* its files are closed after its command line has gone */
        poll(&(struct pollfd){handle, POLLIN}, 1, STOP_PATIENCE_MS);
    if (handle >= 0)
        close(handle);
    return !is_ours(pid, name) ||
           error_failure(error, "process %d, of %s, does not end", pid, name);
}

bool instance_stop_supervisor(const char *name, bool *found, struct error *error)
{
    pid_t pid = lock_holder(name);
    *found = *found || pid >= 0;
    if (pid == 0)
        return error_failure(error, "'%s' was started in another PID namespace; end it there",
                             name);
    return (pid < 0 || end_process(pid, supervises, name, error)) &&
           file_remove(run_path(name, LOCK_SUFFIX).text, error);
}

struct command_line queue_reader_command(unsigned queue)
{
    struct queue_table table;
    struct queue_row row = {0};
    queue_table_open(&table);
    queue_table_read(&table, queue, &row);
    queue_table_close(&table);
    return command_of((pid_t)row.reader);
}

struct short_text instance_reading(struct queue_range queues)
{
    struct queue_table table;
    struct short_text name = {""};
    queue_table_open(&table);
    for (struct queue_row row; !*name.text && queue_table_next(&table, &row);) {
        if (!queue_ranges_overlap(queues, (struct queue_range){row.number, 1}))
            continue;
        struct command_line command = command_of((pid_t)row.reader);
        const char *socket = command_value(&command, "control");
        if (socket && is_controlled_at((pid_t)row.reader, socket))
            name = formatted("%.*s", (int)strcspn(run_name(socket), "."), run_name(socket));
        command_free(&command);
    }
    queue_table_close(&table);
    return name;
}

/* The table shrinks as readers end, so it is read anew for each. */
static pid_t reader_controlled_at(const char *socket)
{
    struct queue_table table;
    pid_t found = 0;
    queue_table_open(&table);
    for (struct queue_row row; !found && queue_table_next(&table, &row);)
        found = is_controlled_at((pid_t)row.reader, socket) ? (pid_t)row.reader : 0;
    queue_table_close(&table);
    return found;
}

bool instance_stop_daemons(const char *name, bool *found, struct error *error)
{
    bool ok = true;
    for (enum role role = 0; ok && role < ROLES; role++) {
        struct short_text socket = daemon_socket(name, role);
        *found = *found || file_exists(socket.text);
        for (pid_t pid; ok && (pid = reader_controlled_at(socket.text)); *found = true)
            ok = end_process(pid, is_controlled_at, socket.text, error);
        if (ok && socket_has_listener(socket.text))
            notice("warning: what listened on %s is no daemon of ours, and is left running",
                   socket.text);
        ok = ok && file_remove(socket.text, error) &&
             file_remove(formatted("%s" STATUS_SOCKET_SUFFIX, socket.text).text, error);
    }
    return ok;
}
