/* Answering control requests. Every reply is the caller's to release. */
#ifndef PPV_REQUESTS_H
#define PPV_REQUESTS_H

#include "common/daemon/daemon.h"

/* Answers any request; a reload reads its file here and now. */
json_t *request_answer(struct daemon *daemon, json_t *request, const struct executor *executor);
bool request_is(const json_t *request, const char *command);
/* True for those that only monitoring needs, and so the status socket answers. */
bool request_only_looks(const json_t *request);
json_t *error_reply(const struct error *error);

/* A reload in steps, so that the file can be read while other requests are answered. */
struct reload {
    bool is_plain; /* it is of the file in use, and names none */
    char *path;    /* NULL if there is nothing to read */
    void *loaded;
    struct error error;
};

/* False if the request is no sound reload. Otherwise `reload->path` is to be freed in the end. */
bool reload_from_request(const struct daemon *daemon, const json_t *request, struct reload *reload);
/* When the reloads before it have finished, since they may change which file is in use. */
void reload_begin(const struct daemon *daemon, struct reload *reload);
/* On any thread. */
void reload_read(const struct program *program, struct reload *reload);
json_t *reload_finish(struct daemon *daemon, struct reload *reload,
                      const struct executor *executor);

#endif
