/*
 * The file of --log: a CSV row for each verdict.
 *
 * Live, a verdict only copies its facts into a ring, which a thread of its own turns into text. So
 * a slow file holds up no packet: what does not fit the ring is lost, and counted.
 */
#ifndef PPV_PACKET_LOG_H
#define PPV_PACKET_LOG_H

#include "common/engine/pipeline.h"
#include "common/system/account.h"

#define PACKET_LOG_ROWS 16384

struct packet_log;

/*
 * Changes nothing in the file yet. `path` may be "-" for standard output. `user` is whom the daemon
 * is going to become, or NULL. `unix_start_ns` must outlast the log, and be set by the first row.
 */
struct packet_log *packet_log_open(const char *path, uint64_t one_in, const struct account *user,
                                   const int64_t *unix_start_ns, struct error *error);
/* Empties the file, and adds the log's count to the pipeline's reports. */
bool packet_log_begin(struct packet_log *log, struct pipeline *pipeline, struct error *error);
/* Until then, each row is written by the call that adds it. */
bool packet_log_start_thread(struct packet_log *log, struct error *error);

void packet_log_add(struct packet_log *log, struct packet *packet, enum verdict verdict);

/* Fails if any row is missing from the file. */
bool packet_log_close(struct packet_log *log, struct error *error);

#endif
