#include "ctl/watch/collector.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

/* A question is any byte. An answer is one of these, then the text or the error, then a zero. */
#define ANSWER_TEXT  '+'
#define ANSWER_ERROR '-'

/* Ends when the parent does, and so leaves it the signals that reach them both. */
static _Noreturn void answer_parent(int fd, collect_text *collect, void *context)
{
    signal(SIGINT, SIG_IGN);
    signal(SIGTERM, SIG_IGN);
    for (char question = 0; read(fd, &question, 1) == 1;) {
        struct error error;
        char *text = collect(context, &error);
        dprintf(fd, "%c%s%c", text ? ANSWER_TEXT : ANSWER_ERROR, text ? text : error.text, '\0');
        free(text);
    }
    _exit(EXIT_SUCCESS);
}

bool collector_start(struct collector *collector, collect_text *collect, void *context,
                     struct error *error)
{
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0)
        return error_errno(error, "cannot start the collector");
    collector->pid = fork();
    if (collector->pid == 0) {
        close(ends[0]);
        answer_parent(ends[1], collect, context);
    }
    collector->answers = collector->pid > 0 ? fdopen(ends[0], "r") : NULL;
    if (!collector->answers) {
        error_errno(error, "cannot start the collector");
        close(ends[0]);
    }
    close(ends[1]);
    return collector->answers;
}

char *collector_ask(struct collector *collector, struct error *error)
{
    char *text = NULL;
    size_t size = 0;
    bool asked = send(fileno(collector->answers), "?", 1, MSG_NOSIGNAL) == 1;
    int kind = asked ? fgetc(collector->answers) : EOF;
    if (kind == EOF || getdelim(&text, &size, '\0', collector->answers) < 0 ||
        feof(collector->answers)) {
        notice("the collector has ended"); /* and cannot be started again without the rights */
        _exit(EXIT_FAILURE);
    }
    if (kind == ANSWER_TEXT)
        return text;
    error_failure(error, "%s", text);
    free(text);
    return NULL;
}

void collector_stop(struct collector *collector)
{
    fclose(collector->answers);
    waitpid(collector->pid, NULL, 0);
}
