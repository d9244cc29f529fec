/* ppvctl decode: the labels in a capture, as CSV. */
#include "common/packet/carrier.h"
#include "common/packet/packet_csv.h"
#include "common/replay/capture.h"
#include "common/replay/framing.h"
#include "ctl/cli/subcommand.h"

struct decode_options {
    int carrier;
};

static const struct option_spec option_table[] = {
    {"carrier", "NAME", option_choice, offsetof(struct decode_options, carrier), "dscp",
     "where the marker put the value: tos, dscp or wide", .choices = carrier_names},
    {0},
};

static void read_label(const struct carrier *carrier, struct packet *packet)
{
    struct label *label = &packet->label;
    *label = carrier_read(carrier, packet);
    if (label->code > 0 && carrier_holds_pace(carrier, packet, label->code)) {
        label->pace = (uint8_t)carrier_pace(packet, label->code);
        label->pace_trust = label->pace < PACE_COUNT ? PACE_DOUBTED : PACE_ABSENT;
    }
}

static bool print_frames(struct capture *capture, const struct carrier *carrier,
                         struct error *error)
{
    puts(PACKET_CSV_HEADING ",frame");
    struct frame frame;
    struct csv_writer csv = {stdout};
    int64_t start_ns = 0;
    for (int64_t number = 1;; number++) {
        enum capture_result result = capture_read(capture, &frame, error);
        if (result != CAPTURE_FRAME || ferror(stdout))
            return result != CAPTURE_BROKEN;
        start_ns = number == 1 ? frame.unix_ns : start_ns;
        struct packet packet;
        framing_find_packet(capture_link_type(capture), (uint8_t *)frame.bytes, frame.captured,
                            frame.wire_length, &packet);
        if (packet.version != 0)
            read_label(carrier, &packet);
        struct packet_cells cells = packet_cells_of(&packet, frame.unix_ns - start_ns);
        csv_begin_row(&csv, &cells, start_ns);
        csv_put_fixed(&csv, number, 0);
        csv_end_row(&csv);
    }
}

static bool run_decode(void *context, struct operands operands, struct error *error)
{
    enum carrier_kind kind = (enum carrier_kind)((const struct decode_options *)context)->carrier;
    if (operands.count != 1)
        return error_see_help(error, "give one capture file");
    if (kind == CARRIER_MARK)
        return error_usage(error, "the mark stays in the machine that set it; its daemons' --log "
                                  "shows each value");
    struct carrier carrier;
    if (!carrier_init(&carrier, kind, UINT32_C(0xffff0000), error))
        return false;
    struct capture *capture = capture_open(operands.words[0], "/dev/null", error);
    if (!capture)
        return false;
    bool is_whole = print_frames(capture, &carrier, error);
    return capture_close(capture, error) && is_whole;
}

const struct subcommand command_decode = {
    .usage = "Usage: ppvctl decode CAPTURE [--carrier NAME]\n"
             "Print the label that each packet of a pcap or pcapng file carries, as CSV.\n"
             "A CAPTURE of - is standard input.\n",
    .options = option_table,
    .values_bytes = sizeof(struct decode_options),
    .examples = "  ppvctl decode marked.pcap\n"
                "  tcpdump -i eth0 -c 100 -w - | ppvctl decode - --carrier wide\n",
    .run = run_decode,
};
