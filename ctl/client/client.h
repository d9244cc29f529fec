/* The client's side of a daemon's control socket. */
#ifndef PPV_CLIENT_H
#define PPV_CLIENT_H

#include <jansson.h>

#include "common/text/error.h"

#define CLIENT_TIMEOUT_NS (2 * NS_PER_S)
/* Room for the largest subscriber table on a slow machine. */
#define CHANGE_TIMEOUT_NS (60 * NS_PER_S)

/*
 * Sends one request and waits for the reply, for at most `timeout_ns` in all. Returns the reply,
 * which the caller releases, if it says "ok". Otherwise NULL, with the daemon's own words and
 * exit status if it answered. Takes the request over.
 */
json_t *client_ask(const char *socket_path, json_t *request, int64_t timeout_ns,
                   struct error *error);

/* Without the right to use the control socket, this asks the status socket beside it. */
json_t *client_look(const char *socket_path, json_t *request, int64_t timeout_ns,
                    struct error *error);
/* The same for {"command": "status"}, within CLIENT_TIMEOUT_NS. */
json_t *client_status(const char *socket_path, struct error *error);

/* For a reply that is not read: releases it, and says whether there was one. */
static inline bool reply_came(json_t *reply)
{
    bool came = reply;
    json_decref(reply);
    return came;
}

/* A member of a reply, or of NULL: NAN, or "", if it is absent, null or of another type. */
double reply_number(const json_t *object, const char *key);
const char *reply_text(const json_t *object, const char *key);

#endif
