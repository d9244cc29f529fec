/*
 * glue/tcp.h without ns-3, and several times as fast: the handshake, the requests and the receiver.
 * Both ends share one record, so an acknowledgement only says how far the receiver's log has got.
 * Calls may still be due when a connection closes, so its record is never freed.
 */
#include "testbed/simulator/glue/tcp.h"

#include <netinet/tcp.h>
#include <string.h>

#include "common/base/pool.h"
#include "common/packet/packet.h"
#include "testbed/simulator/glue/clock.h"
#include "testbed/simulator/quick/sender.h"

#define HEADER_BYTES   32 /* with timestamps */
#define ECN_CAPABLE    2
#define ECN_MARKED     3
#define QUICK_ACKS     16
#define DELAYED_ACK_NS (40 * NS_PER_MS)

enum kind {
    SYN,
    SYN_ACK,
    REQUEST, /* also ends the handshake */
    DATA,
    ACK,
};

struct message {
    struct ends *ends;
    enum kind kind;
    uint32_t bytes;
    int64_t transmission, segment, logged, requests;
    bool tells_of_marks; /* an ACK echoes one, and DATA says that it has been heeded */
};

struct tcp_stack {
    struct tcp_settings settings;
    struct tcp_handlers handlers;
    uint16_t last_number;
    struct ends *connections[UINT16_MAX + 1];
};

/* Both ends of a connection. */
struct ends {
    struct tcp_stack *stack;
    void *context;
    uint16_t number;
    bool is_open, is_accepted, echoes_mark, has_ack_alarm;
    int64_t syn_ns, resend_request_ns, ack_due_ns;
    int64_t requests_made, requests_read, requests_answered;
    uint32_t request_bytes;
    int64_t expected, highest, logged, log_read;
    int unanswered;
    int64_t log[RING];
    struct sender sender;
};

static struct pool messages;

static void emit(struct ends *ends, struct message message)
{
    static const uint8_t flags[] = {TH_SYN, TH_SYN | TH_ACK, TH_ACK, TH_ACK, TH_ACK};
    message.ends = ends;
    message.logged = ends->logged;
    struct tcp_segment segment = {
        .packet = memcpy(pool_take(&messages, sizeof message), &message, sizeof message),
        .from = message.kind == DATA || message.kind == SYN_ACK ? TCP_SERVER : TCP_CLIENT,
        .length = HEADER_BYTES + message.bytes,
        .ecn = message.kind == DATA && ends->stack->settings.ecn ? ECN_CAPABLE : 0,
        .header = {[12] = HEADER_BYTES / 4 << 4, [13] = flags[message.kind]},
    };
    /* In place of the two sequence numbers, which the implied bits of a value hash. */
    store_be64(segment.header + 4, mix64((uint64_t)message.segment << 16 | ends->number) ^
                                       (message.kind == DATA ? 0 : (uint64_t)ends->logged));
    ends->stack->handlers.transmit(ends->context, &segment);
}

static void transmit(struct sender *sender, int64_t transmission, int64_t segment)
{
    struct ends *ends = CONTAINER_OF(sender, struct ends, sender);
    emit(ends, (struct message){.kind = DATA,
                                .bytes = sender->segments[segment % RING].bytes,
                                .transmission = transmission,
                                .segment = segment,
                                .requests = ends->requests_read,
                                .tells_of_marks = sender->has_backed_off});
    sender->has_backed_off = false;
}

static void ask_for_more(struct sender *sender)
{
    struct ends *ends = CONTAINER_OF(sender, struct ends, sender);
    ends->stack->handlers.writable(ends->context);
}

struct tcp_stack *tcp_stack_create(const struct tcp_settings *settings,
                                   const struct tcp_handlers *handlers)
{
    const char *name = settings->congestion_control;
    if (strcmp(name, "reno") != 0 && strcmp(name, "cubic") != 0 && strcmp(name, "bbr") != 0)
        return NULL;
    struct tcp_stack *stack = xcalloc(1, sizeof *stack);
    stack->settings = *settings;
    stack->handlers = *handlers;
    return stack;
}

static void send_syn(void *argument)
{
    struct ends *ends = argument;
    if (ends->sender.is_closed || ends->is_open)
        return;
    emit(ends, (struct message){.kind = SYN});
    clock_call_at(clock_now_ns() + NS_PER_S, send_syn, ends);
}

static void send_request(void *argument)
{
    struct ends *ends = argument;
    bool is_answered = ends->is_accepted && ends->requests_answered == ends->requests_made;
    if (ends->sender.is_closed || !ends->is_open || is_answered ||
        clock_now_ns() < ends->resend_request_ns)
        return;
    ends->unanswered = 0;
    emit(ends, (struct message){
                   .kind = REQUEST, .bytes = ends->request_bytes, .requests = ends->requests_made});
    ends->resend_request_ns = clock_now_ns() + 200 * NS_PER_MS + 2 * ends->stack->settings.rtt_ns;
    clock_call_at(ends->resend_request_ns, send_request, ends);
}

uint16_t tcp_open(struct tcp_stack *stack, void *context)
{
    while (++stack->last_number == 0 || stack->connections[stack->last_number])
        continue;
    struct ends *ends = stack->connections[stack->last_number] = xcalloc(1, sizeof *ends);
    ends->stack = stack;
    ends->context = context;
    ends->number = stack->last_number;
    ends->sender.settings = &stack->settings;
    ends->sender.transmit = transmit;
    ends->sender.ask_for_more = ask_for_more;
    send_syn(ends);
    return ends->number;
}

void tcp_close(struct tcp_stack *stack, uint16_t connection)
{
    stack->connections[connection]->sender.is_closed = true;
    stack->connections[connection] = NULL;
}

void tcp_write(struct tcp_stack *stack, uint16_t connection, enum tcp_end at, uint32_t bytes)
{
    struct ends *ends = stack->connections[connection];
    if (at == TCP_SERVER) {
        sender_write(&ends->sender, bytes);
        return;
    }
    ends->requests_made++;
    ends->request_bytes = bytes;
    ends->resend_request_ns = 0;
    send_request(ends);
}

uint32_t tcp_unsent_bytes(struct tcp_stack *stack, uint16_t connection)
{
    return (uint32_t)stack->connections[connection]->sender.unsent_bytes;
}

struct tcp_sender_state tcp_ask_sender(struct tcp_stack *stack, uint16_t connection)
{
    const struct sender *sender = &stack->connections[connection]->sender;
    return (struct tcp_sender_state){sender->smoothed_rtt_ns,
                                     (int64_t)sender->window * sender->settings->payload_bytes,
                                     sender->transmissions_made - sender->next};
}

static void send_ack(struct ends *ends)
{
    ends->unanswered = 0;
    emit(ends, (struct message){.kind = ACK, .tells_of_marks = ends->echoes_mark});
}

static void on_ack_alarm(void *argument)
{
    struct ends *ends = argument;
    bool is_owed = ends->unanswered > 0 && !ends->sender.is_closed;
    ends->has_ack_alarm = is_owed && clock_now_ns() < ends->ack_due_ns;
    if (ends->has_ack_alarm)
        clock_call_at(ends->ack_due_ns, on_ack_alarm, ends);
    else if (is_owed)
        send_ack(ends);
}

static void receive_data(struct ends *ends, const struct message *data, bool is_marked)
{
    struct segment *segments = ends->sender.segments;
    ends->requests_answered = MAX(ends->requests_answered, data->requests);
    ends->log[ends->logged++ % RING] = data->transmission;
    ends->echoes_mark = is_marked || (ends->echoes_mark && !data->tells_of_marks);
    bool is_urgent = is_marked || data->segment != ends->expected ||
                     data->segment < ends->highest || ends->logged <= QUICK_ACKS ||
                     data->bytes < ends->stack->settings.payload_bytes;
    ends->highest = MAX(ends->highest, data->segment);
    if (data->segment >= ends->expected)
        segments[data->segment % RING].has_arrived = true;
    uint32_t bytes = 0;
    while (ends->expected < ends->sender.next && segments[ends->expected % RING].has_arrived)
        bytes += segments[ends->expected++ % RING].bytes;

    ends->ack_due_ns = clock_now_ns() + DELAYED_ACK_NS;
    if (++ends->unanswered >= 2 || is_urgent)
        send_ack(ends);
    else if (!ends->has_ack_alarm)
        on_ack_alarm(ends);
    if (bytes > 0)
        ends->stack->handlers.received(ends->context, TCP_CLIENT, bytes);
}

static void receive_at_server(struct ends *ends, const struct message *message)
{
    if (!ends->is_accepted) {
        ends->is_accepted = true;
        int64_t longest_ns =
            ends->stack->settings.rtt_ns + 150 * NS_PER_MS; /* if nothing was lost */
        sender_start(&ends->sender, MAX(MIN(clock_now_ns() - ends->syn_ns, longest_ns), 1),
                     (uint64_t)clock_now_ns());
        ends->stack->handlers.writable(ends->context);
    }
    int64_t from = ends->log_read;
    ends->log_read = MAX(from, message->logged);
    sender_take_ack(&ends->sender, ends->log, from, message->logged, message->tells_of_marks);
    if (message->requests > ends->requests_read) {
        ends->requests_read = message->requests;
        ends->stack->handlers.received(ends->context, TCP_SERVER, message->bytes);
    }
}

void tcp_deliver(struct tcp_stack *stack, void *packet, uint8_t ecn)
{
    (void)stack;
    struct message message = *(struct message *)packet;
    struct ends *ends = message.ends;
    tcp_discard(packet);
    if (ends->sender.is_closed)
        return;
    if (message.kind == SYN) {
        ends->syn_ns = clock_now_ns();
        emit(ends, (struct message){.kind = SYN_ACK});
    } else if (message.kind == SYN_ACK) {
        ends->is_open = true;
        send_request(ends);
    } else if (message.kind == DATA) {
        receive_data(ends, &message, ecn == ECN_MARKED);
    } else {
        receive_at_server(ends, &message);
    }
}

void tcp_discard(void *packet)
{
    pool_return(&messages, packet, sizeof(struct message));
}
