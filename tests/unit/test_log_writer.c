/* The line writer against a pipe whose reader stops. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "common/system/log_writer.h"
#include "tests/unit/expect.h"

#define LINE_BYTES 100000 /* with its end; more than a pipe holds */

static struct log_writer *writer_to_pipe(int flags, FILE **reader)
{
    int ends[2];
    assert_int_equal(pipe(ends), 0);
    assert_int_equal(fcntl(ends[1], F_SETFL, flags), 0);
    *reader = fdopen(ends[0], "r");
    struct log_writer *writer = log_writer_create(ends[1]);
    assert_true(log_writer_start(writer));
    return writer;
}

static void put_numbered(struct log_writer *writer, int count)
{
    static char line[LINE_BYTES];
    for (int number = 0; number < count; number++) {
        snprintf(line, sizeof line, "%*d", LINE_BYTES - 1, number);
        log_writer_put(writer, line);
    }
}

static void expect_numbered(FILE *reader, int count)
{
    static char line[LINE_BYTES + 1];
    for (int number = 0; number < count; number++) {
        assert_non_null(fgets(line, sizeof line, reader));
        assert_int_equal(strlen(line), LINE_BYTES);
        assert_int_equal(strtol(line, NULL, 10), number);
    }
}

TEST(lines_wait_for_a_reader_up_to_the_limit_and_the_rest_are_counted)
{
    static const int flags[] = {0, O_NONBLOCK};
    for (size_t i = 0; i < COUNT_OF(flags); i++) {
        FILE *reader = NULL;
        struct log_writer *writer = writer_to_pipe(flags[i], &reader);
        put_numbered(writer, MAX_WAITING_BYTES / LINE_BYTES + 7);
        assert_int_equal(log_writer_losses(writer).untaken, 7);
        expect_numbered(reader, MAX_WAITING_BYTES / LINE_BYTES);

        struct log_losses losses = log_writer_close(writer, 30 * NS_PER_S);
        assert_true(losses.untaken == 7 && losses.first_errno == 0);
        assert_int_equal(fgetc(reader), EOF);
        fclose(reader);
    }
}

TEST(closing_gives_up_on_a_reader_that_does_not_come_back)
{
    FILE *reader = NULL;
    struct log_writer *writer = writer_to_pipe(0, &reader);
    put_numbered(writer, 3);
    assert_int_equal(log_writer_close(writer, MS(20)).untaken, 3);
    expect_numbered(reader, 1); /* the write that hung, after which the thread closes the pipe */
    assert_int_equal(fgetc(reader), EOF);
    fclose(reader);
}

TEST(a_failed_write_is_told_with_or_without_a_thread)
{
    for (int threaded = 0; threaded < 2; threaded++) {
        struct log_writer *writer = log_writer_create(open("/dev/full", O_WRONLY | O_CLOEXEC));
        assert_true(!threaded || log_writer_start(writer));
        log_writer_put(writer, "text");
        assert_int_equal(log_writer_close(writer, 30 * NS_PER_S).first_errno, ENOSPC);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(lines_wait_for_a_reader_up_to_the_limit_and_the_rest_are_counted),
        cmocka_unit_test(closing_gives_up_on_a_reader_that_does_not_come_back),
        cmocka_unit_test(a_failed_write_is_told_with_or_without_a_thread),
    };
    return cmocka_run_group_tests_name("log_writer", tests, NULL, NULL);
}
