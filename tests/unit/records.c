#include "tests/unit/records.h"

#include "common/text/record.h"
#include "tests/unit/expect.h"

json_t *record_of(struct pipeline *pipeline, enum report_scope scope)
{
    json_t *record = json_object();
    pipeline_begin_report(pipeline, &(struct report){scope, NS_PER_S, record});
    pipeline_finish_report(pipeline, &(struct report){scope, NS_PER_S, record});
    return record;
}

// NOLINTNEXTLINE(misc-no-recursion): only as deep as a test writes its expectation
static bool matches(const json_t *found, json_t *wanted)
{
    if (json_is_number(found) && json_is_number(wanted))
        return fabs(json_number_value(found) - json_number_value(wanted)) <=
               1e-9 * fabs(json_number_value(wanted));
    if (json_object_size(wanted) == 0)
        return json_equal(found, wanted);
    const char *key = NULL;
    json_t *member = NULL;
    json_object_foreach(wanted, key, member) {
        if (!matches(json_object_get(found, key), member))
            return false;
    }
    return true;
}

void expect_fields(json_t *record, const char *expected)
{
    char *text = xstrdup(expected);
    for (char *quote = text; (quote = strchr(quote, '\''));)
        *quote = '"';
    json_t *wanted = json_loads(text, 0, NULL);
    expect_that(wanted, "%s is not JSON", text);
    expect_that(matches(record, wanted), "%s lacks %s", record_format(record), text);
    json_decref(wanted);
    json_decref(record);
    free(text);
}
