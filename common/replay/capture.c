#include "common/replay/capture.h"

#include <errno.h>
#include <fcntl.h>
#include <pcap/pcap.h>
#include <stdio_ext.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/replay/framing.h"

#define STREAM_BUFFER_BYTES ((size_t)1 << 16)
#define PCAP_SECONDS_RANGE  (INT64_C(1) << 32)

struct capture {
    const char *read_name, *write_name;
    pcap_t *input;
    pcap_dumper_t *output;
    off_t input_bytes; /* 0 for a pipe */
    uint64_t frames_read;
    int write_errno;
    char read_buffer[STREAM_BUFFER_BYTES], write_buffer[STREAM_BUFFER_BYTES];
};

static bool is_standard_stream(const char *path)
{
    return strcmp(path, "-") == 0;
}

/* libpcap closes its streams, so the standard ones are given to it as copies. */
static FILE *open_stream(const char *path, int standard, char *buffer)
{
    const char *mode = standard == STDIN_FILENO ? "rbe" : "wbe";
    FILE *stream = is_standard_stream(path) ? fdopen(fcntl(standard, F_DUPFD_CLOEXEC, 0), mode)
                                            : fopen(path, mode);
    if (stream) {
        setvbuf(stream, buffer, _IOFBF, STREAM_BUFFER_BYTES);
        __fsetlocking(stream, FSETLOCKING_BYCALLER);
    }
    return stream;
}

static const char *remedy_for_unreadable(FILE *stream)
{
    static const struct {
        const char *magic, *remedy;
    } packers[] = {
        {"\x1f\x8b", "it is compressed; pipe it through zcat into --read -"},
        {"\x28\xb5\x2f\xfd", "it is compressed; pipe it through zstdcat into --read -"},
        {"\xfd\x37\x7a\x58", "it is compressed; pipe it through xzcat into --read -"},
        {"BZh", "it is compressed; pipe it through bzcat into --read -"},
        {"PK\x03\x04", "it is a zip archive; unpack it first"},
    };
    char start[4] = "";
    if (pread(fileno(stream), start, sizeof start, 0) == 0 || ftello(stream) == 0)
        return "it is empty; check the program that wrote it";
    for (size_t i = 0; i < COUNT_OF(packers); i++) {
        if (memcmp(start, packers[i].magic, strlen(packers[i].magic)) == 0)
            return packers[i].remedy;
    }
    return "give a pcap or pcapng file; `editcap -F nsecpcap` converts other formats";
}

static bool open_input(struct capture *capture, const char *path, struct error *error)
{
    capture->read_name = is_standard_stream(path) ? "standard input" : path;
    if (is_standard_stream(path) && isatty(STDIN_FILENO))
        return error_usage(error, "--read - needs a capture piped in, not a terminal");
    FILE *stream = open_stream(path, STDIN_FILENO, capture->read_buffer);
    if (!stream)
        return error_failure(error, "cannot read %s: %s", capture->read_name, strerror(errno));
    struct stat file;
    if (fstat(fileno(stream), &file) == 0 && S_ISREG(file.st_mode))
        capture->input_bytes = file.st_size;

    char cause[PCAP_ERRBUF_SIZE];
    capture->input =
        pcap_fopen_offline_with_tstamp_precision(stream, PCAP_TSTAMP_PRECISION_NANO, cause);
    if (!capture->input) {
        error_failure(error, "cannot read %s (%s): %s", capture->read_name, cause,
                      remedy_for_unreadable(stream));
        fclose(stream);
        return false;
    }
    if (!framing_is_known(capture_link_type(capture)))
        notice("warning: %s has the link type \"%s\", in which no IP packets are looked for; "
               "every frame passes unchanged",
               capture->read_name,
               pcap_datalink_val_to_description_or_dlt(capture_link_type(capture)));
    return true;
}

static bool open_output(struct capture *capture, const char *path, struct error *error)
{
    capture->write_name = is_standard_stream(path) ? "standard output" : path;
    if (is_standard_stream(path) && isatty(STDOUT_FILENO))
        return error_usage(error, "--write - would print a capture on the terminal; pipe it on, "
                                  "or give a file");
    FILE *stream = open_stream(path, STDOUT_FILENO, capture->write_buffer);
    if (!stream)
        return error_failure(error, "cannot write %s: %s", capture->write_name, strerror(errno));
    capture->output = pcap_dump_fopen(capture->input, stream);
    if (capture->output)
        return true;
    fclose(stream);
    return error_failure(error, "cannot write %s: %s", capture->write_name,
                         pcap_geterr(capture->input));
}

struct capture *capture_open(const char *read_path, const char *write_path, struct error *error)
{
    struct capture *capture = xcalloc(1, sizeof *capture);
    if (open_input(capture, read_path, error) && open_output(capture, write_path, error))
        return capture;
    if (capture->input)
        pcap_close(capture->input);
    free(capture);
    return NULL;
}

bool capture_close(struct capture *capture, struct error *error)
{
    if (pcap_dump_flush(capture->output) != 0 && capture->write_errno == 0)
        capture->write_errno = errno;
    bool written = capture_can_write(capture) ||
                   error_failure(error, "cannot write %s: %s; the output is incomplete",
                                 capture->write_name, strerror(capture->write_errno));
    pcap_dump_close(capture->output);
    pcap_close(capture->input);
    free(capture);
    return written;
}

int capture_link_type(const struct capture *capture)
{
    return pcap_datalink(capture->input);
}

double capture_progress(const struct capture *capture)
{
    if (capture->input_bytes == 0)
        return -1;
    return (double)ftello(pcap_file(capture->input)) / (double)capture->input_bytes;
}

/*
 * libpcap returns PCAP_ERROR for each of these, sets no errno, and does not show the interface that
 * it refused, so only its text tells them from damage. If that changes, the advice is the general
 * one: nothing else depends on it.
 */
static const char *remedy_for_broken(pcap_t *input)
{
    if (feof(pcap_file(input)))
        return "the file was cut off there; copy or capture it again for the rest";
    if (strstr(pcap_geterr(input), "different from the type"))
        return "libpcap reads only one kind of interface; pick one with "
               "`tshark -r IN -Y 'frame.interface_id == 0' -F nsecpcap -w OUT`";
    if (strstr(pcap_geterr(input), "different from the snapshot"))
        return "it mixes snap lengths; convert it with `editcap -F nsecpcap IN OUT`";
    return "the file is damaged there; pcapfix may repair it";
}

static enum capture_result broken(const struct capture *capture, const char *cause,
                                  const char *remedy, struct error *error)
{
    error_failure(error, "%s: cannot read past packet %llu (%s): %s. What came before is kept.",
                  capture->read_name, (unsigned long long)capture->frames_read, cause, remedy);
    return CAPTURE_BROKEN;
}

enum capture_result capture_read(struct capture *capture, struct frame *frame, struct error *error)
{
    struct pcap_pkthdr *header = NULL;
    int result = pcap_next_ex(capture->input, &header, &frame->bytes);
    if (result == PCAP_ERROR_BREAK)
        return CAPTURE_END;
    if (result != 1)
        return broken(capture, pcap_geterr(capture->input), remedy_for_broken(capture->input),
                      error);

    /* A pcap file's seconds are unsigned, but libpcap reads them as signed after 2038. */
    int64_t seconds = header->ts.tv_sec + (header->ts.tv_sec < 0 ? PCAP_SECONDS_RANGE : 0);
    if (seconds < 0 || seconds >= PCAP_SECONDS_RANGE)
        return broken(capture, "a pcap file holds only dates from 1970 to 2106",
                      "shift the times with `editcap -t`", error);
    frame->unix_ns = seconds * NS_PER_S + MAX(header->ts.tv_usec, 0);
    frame->captured = header->caplen;
    frame->wire_length = header->len;
    capture->frames_read++;
    return CAPTURE_FRAME;
}

void capture_write(struct capture *capture, const struct frame *frame)
{
    struct pcap_pkthdr header = {
        .ts = {.tv_sec = frame->unix_ns / NS_PER_S, .tv_usec = frame->unix_ns % NS_PER_S},
        .caplen = frame->captured,
        .len = frame->wire_length,
    };
    pcap_dump((u_char *)capture->output, &header, frame->bytes);
    if (capture->write_errno == 0 && ferror_unlocked(pcap_dump_file(capture->output)))
        capture->write_errno = errno;
}

bool capture_can_write(const struct capture *capture)
{
    return capture->write_errno == 0;
}
