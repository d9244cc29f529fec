/*
 * A player on one lasting connection. The first chunk is due to play one chunk's length after the
 * start, and each other when the one before has played. A chunk is asked for `buffer_ns` before it
 * is due, but not before the one before has arrived.
 */
#include "testbed/apps/app.h"

/* The next chunk gets the highest bit rate within this part of the last one's throughput. */
#define SAFE_FRACTION 0.8

struct video {
    json_t *bitrates; /* in rising order */
    json_int_t chunk_ns, buffer_ns;
    struct client *client;
    int64_t due_ns;
    double throughput_bps;
};

static int64_t chunk_bytes(const struct video *video, int64_t bitrate_bps)
{
    return MAX((int64_t)((double)bitrate_bps * ns_to_s(video->chunk_ns) / 8), 1);
}

static int64_t choose_bitrate_bps(const struct video *video)
{
    int64_t chosen = json_integer_value(json_array_get(video->bitrates, 0));
    for (size_t i = 1; i < json_array_size(video->bitrates); i++) {
        int64_t bitrate_bps = json_integer_value(json_array_get(video->bitrates, i));
        if ((double)bitrate_bps <= SAFE_FRACTION * video->throughput_bps)
            chosen = bitrate_bps;
    }
    return chosen;
}

static void on_fetched(struct flow *flow, struct client *client, size_t tag)
{
    struct video *video = flow->state;
    (void)client, (void)tag;
    int64_t *row = flow->rows[flow->row_count - 1];
    int64_t now_ns = row[2] = flow_now_ns(flow);
    video->throughput_bps =
        8.0 * (double)chunk_bytes(video, row[1]) / ns_to_s(MAX(now_ns - row[0], 1));
    video->due_ns = MAX(video->due_ns, now_ns) + video->chunk_ns;
    flow->alarm_ns = MAX(now_ns, video->due_ns - video->buffer_ns);
}

static void video_open(struct flow *flow, json_t *script)
{
    struct video *video = flow->state;
    script_unpack(script, "{s:o, s:I, s:I}", "bitrates_bps", &video->bitrates, "chunk_ns",
                  &video->chunk_ns, "buffer_ns", &video->buffer_ns);
    video->due_ns = flow->start_ns + video->chunk_ns;
    flow->transport->listen(flow, on_fetched);
}

static void video_wake(struct flow *flow)
{
    struct video *video = flow->state;
    int64_t bitrate_bps = choose_bitrate_bps(video);
    flow_add_row(flow, bitrate_bps);
    if (!video->client)
        video->client = flow->transport->connect(flow, 0);
    flow->transport->fetch(video->client, chunk_bytes(video, bitrate_bps), false);
}

const struct app video_app = {"video", sizeof(struct video), video_open, video_wake,
                              .uses_tcp = true};
