/* ppvctl top: the status and the fastest flows, redrawn until the user has seen enough. */
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/ioctl.h>
#include <termios.h>
#include <unistd.h>

#include "common/text/utf8.h"
#include "ctl/cli/subcommand.h"
#include "ctl/cli/text_buffer.h"
#include "ctl/client/client.h"
#include "ctl/watch/ledger_client.h"
#include "ctl/watch/ledger_view.h"
#include "ctl/watch/status_view.h"
#include "ctl/watch/warnings.h"

#define CURSOR_HOME      "\033[H"
#define CLEAR_LINE_END   "\033[K"
#define CLEAR_SCREEN_END "\033[J"

struct top_options {
    int64_t interval_ns;
    uint64_t flows;
    uint64_t count;
};

static volatile sig_atomic_t stopped;

static void stop(int signal_number)
{
    (void)signal_number;
    stopped = 1;
}

static void draw_daemon(const struct daemon_contact *daemon, FILE *frame)
{
    if (!daemon->status) {
        fprintf(frame, "%s\n\n", daemon->failure.text);
        return;
    }
    view_status(daemon, frame);
    json_t *warnings = warnings_of(daemon);
    for (size_t i = 0; i < json_array_size(warnings); i++)
        fprintf(frame, "  warning: %s\n", json_string_value(json_array_get(warnings, i)));
    json_decref(warnings);
    fputc('\n', frame);
}

static void draw_flows(const struct daemon_contact *marker, uint64_t limit, FILE *frame)
{
    struct error error;
    json_t *request = json_pack("{ss sI}", "command", "flows", "limit", (json_int_t)limit);
    json_t *reply = client_ask(marker->socket_path, request, CLIENT_TIMEOUT_NS, &error);
    if (reply) {
        fprintf(frame, "%s: the fastest flows\n", marker->name);
        view_flows(json_object_get(reply, "flows"), frame);
    } else {
        fprintf(frame, "%s\n", error.text);
    }
    fputc('\n', frame);
    json_decref(reply);
}

static void draw_ledger(const struct daemon_contact *shaper, size_t limit, FILE *frame)
{
    struct error error;
    json_t *rows = ledger_fetch_busiest(shaper, NULL, limit, &error);
    if (rows) {
        fprintf(frame, "%s: who gets the most\n", shaper->name);
        view_ledger(rows, frame);
    } else {
        fprintf(frame, "%s\n", error.text);
    }
    fputc('\n', frame);
    json_decref(rows);
}

/* Flows come last, as they are what a short window can best do without. */
static char *draw_frame(struct daemon_list *daemons, uint64_t flow_limit)
{
    struct text_buffer frame;
    text_buffer_open(&frame);
    daemons_ask_with_markers(daemons);
    for (size_t i = 0; i < daemons->count; i++)
        draw_daemon(&daemons->items[i], frame.stream);
    for (size_t i = 0; flow_limit > 0 && i < daemons->count; i++) {
        if (daemon_has_ledger(&daemons->items[i]))
            draw_ledger(&daemons->items[i], (size_t)flow_limit, frame.stream);
    }
    for (size_t i = 0; flow_limit > 0 && i < daemons->count; i++) {
        if (daemon_has_marker(&daemons->items[i]))
            draw_flows(&daemons->items[i], flow_limit, frame.stream);
    }
    return text_buffer_close(&frame);
}

static int bytes_that_fit(const char *line, int columns)
{
    size_t bytes = 0;
    for (uint32_t point = 0; line[bytes] && columns > 0; columns--) {
        size_t length = utf8_decode(line + bytes, strlen(line + bytes), &point);
        bytes += MAX(length, 1);
    }
    return (int)bytes;
}

/* Overwrites the previous frame line by line, which does not flicker as clearing would. */
static void show_on_screen(char *frame)
{
    struct winsize window = {0};
    if (ioctl(STDOUT_FILENO, TIOCGWINSZ, &window) != 0 || window.ws_row == 0)
        window = (struct winsize){.ws_row = 24, .ws_col = 80};
    fputs(CURSOR_HOME, stdout);
    for (int row = 1; row < window.ws_row && frame; row++) {
        const char *line = strsep(&frame, "\n");
        printf("%.*s" CLEAR_LINE_END "\n", bytes_that_fit(line, window.ws_col - 1), line);
    }
    fputs(CLEAR_SCREEN_END, stdout);
}

/* Any other key draws the next frame at once. */
static void wait_or_quit(int64_t interval_ns, bool keyboard)
{
    struct pollfd input = {.fd = keyboard ? STDIN_FILENO : -1, .events = POLLIN};
    char key = 0;
    if (!stopped && poll(&input, 1, (int)(interval_ns / NS_PER_MS)) > 0 &&
        (read(STDIN_FILENO, &key, 1) != 1 || key == 'q'))
        stopped = 1;
}

static void watch(const struct top_options *options, struct daemon_list *daemons)
{
    const char *terminal = getenv("TERM");
    bool screen = isatty(STDOUT_FILENO) && terminal && strcmp(terminal, "dumb") != 0;
    struct termios original;
    bool keyboard = screen && tcgetattr(STDIN_FILENO, &original) == 0;
    signal(SIGINT, stop);
    signal(SIGTERM, stop);
    if (keyboard) {
        struct termios single_keys = original;
        single_keys.c_lflag &= ~(tcflag_t)(ICANON | ECHO);
        tcsetattr(STDIN_FILENO, TCSANOW, &single_keys);
    }

    for (uint64_t frames = 1; !stopped; frames++) {
        char *frame = draw_frame(daemons, options->flows);
        if (screen)
            show_on_screen(frame);
        else
            fputs(frame, stdout);
        free(frame);
        if (fflush(stdout) != 0 || frames == options->count)
            break;
        wait_or_quit(options->interval_ns, keyboard);
    }
    if (keyboard)
        tcsetattr(STDIN_FILENO, TCSANOW, &original);
}

static bool run_top(void *options, struct operands operands, struct error *error)
{
    struct daemon_list daemons = {0};
    bool ok = daemons_require(operands.words, operands.count, &daemons, error);
    if (ok) {
        watch(options, &daemons);
        ok = daemons_all_answered(&daemons, error);
    }
    daemons_free(&daemons);
    return ok;
}

static const struct option_spec top_options[] = {
    {"interval", "TIME", option_time, offsetof(struct top_options, interval_ns), "1s",
     "time between frames; rates change once in each --stats-interval of the daemon",
     100 * NS_PER_MS, 3600 * NS_PER_S},
    {"flows", "N", option_count, offsetof(struct top_options, flows), "10",
     "how many flows, and devices or subscribers, to show for each daemon", 0, 1000},
    {"count", "N", option_count, offsetof(struct top_options, count), NULL, "stop after N frames",
     1, 1e15},
    {0},
};

const struct subcommand command_top = {
    .usage =
        "Usage: ppvctl top [DAEMON]... [OPTION]...\n"
        "Watch rates by class and flow, queue delay and threshold; q or Ctrl-C quits. A marker\n"
        "knows only what is offered; a shaper also what is delivered, dropped and "
        "delayed.\n\n" DAEMON_HELP,
    .options = top_options,
    .values_bytes = sizeof(struct top_options),
    .examples = "  ppvctl top download\n"
                "  ppvctl top --flows 50 --count 60 > minute.txt\n",
    .run = run_top,
};
