/* ns-3's TCP, for C. The caller carries the segments between the two ends of each connection. */
#ifndef PPV_GLUE_TCP_H
#define PPV_GLUE_TCP_H

#include "testbed/simulator/glue/tcp_settings.h"

#ifdef __cplusplus
extern "C" {
#endif

#define TCP_HEADER_BYTES 20

enum tcp_end {
    TCP_SERVER,
    TCP_CLIENT
};

/* One server, and its clients. */
struct tcp_stack;

struct tcp_segment {
    void *packet; /* to be given to tcp_deliver or tcp_discard */
    enum tcp_end from;
    uint32_t length; /* with its header */
    uint8_t ecn;
    uint8_t header[TCP_HEADER_BYTES];
};

/* Each gets the connection's context. */
struct tcp_handlers {
    void (*transmit)(void *context, const struct tcp_segment *segment);
    void (*received)(void *context, enum tcp_end at, uint32_t bytes);
    /* The server has accepted the connection, or has sent some of what it was given. */
    void (*writable)(void *context);
};

/* NULL if ns-3 has no such congestion control. */
struct tcp_stack *tcp_stack_create(const struct tcp_settings *settings,
                                   const struct tcp_handlers *handlers);

/* Returns the connection's number, which is never 0. */
uint16_t tcp_open(struct tcp_stack *stack, void *context);
/* Both ends vanish, without a word. No handler is called for it again. */
void tcp_close(struct tcp_stack *stack, uint16_t connection);

/* The server's end must have been writable once. */
void tcp_write(struct tcp_stack *stack, uint16_t connection, enum tcp_end at, uint32_t bytes);
uint32_t tcp_unsent_bytes(struct tcp_stack *stack, uint16_t connection);
struct tcp_sender_state tcp_ask_sender(struct tcp_stack *stack, uint16_t connection);

void tcp_deliver(struct tcp_stack *stack, void *packet, uint8_t ecn);
void tcp_discard(void *packet);

#ifdef __cplusplus
}
#endif

#endif
