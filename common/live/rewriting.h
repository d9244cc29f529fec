/*
 * Whether the kernel takes rewritten packets back. Newer ones drop them, and report success, in a
 * network namespace that belongs to a user namespace: that of an unprivileged container.
 */
#ifndef PPV_REWRITING_H
#define PPV_REWRITING_H

enum rewriting {
    REWRITING_WORKS,
    REWRITING_DROPS,
    REWRITING_UNTRIED, /* for want of a privilege, or of a program that makes rules */
};

/*
 * Has a child process send itself one packet through a queue, in a new network namespace with the
 * same owner as ours. Call it before any thread is started.
 */
enum rewriting rewriting_try(void);

/* Why packets must not be rewritten here, or NULL. It tries only in a container. */
const char *rewriting_obstacle(void);

#endif
