/* Capture files, in and out, through libpcap. */
#ifndef PPV_CAPTURE_H
#define PPV_CAPTURE_H

#include "common/text/error.h"

struct frame {
    int64_t unix_ns;
    uint32_t captured, wire_length;
    const uint8_t *bytes;
};

enum capture_result {
    CAPTURE_FRAME,
    CAPTURE_END,
    CAPTURE_BROKEN,
};

struct capture;

/* "-" is standard input or output. The output is a pcap file with nanoseconds. */
struct capture *capture_open(const char *read_path, const char *write_path, struct error *error);
/* Fails if anything could not be written. */
bool capture_close(struct capture *capture, struct error *error);

int capture_link_type(const struct capture *capture);
/* The part of the input that has been read, or a negative number if its size is unknown. */
double capture_progress(const struct capture *capture);

/* The frame's bytes last until the next call. */
enum capture_result capture_read(struct capture *capture, struct frame *frame, struct error *error);
void capture_write(struct capture *capture, const struct frame *frame);
bool capture_can_write(const struct capture *capture);

#endif
