#include "common/replay/script.h"

#include <math.h>
#include <stdlib.h>

#include "common/text/text_file.h"

#define MAX_SCRIPT_BYTES 16000000
#define MAX_STEP_TIME_S  4e9

static bool add_step(struct script *script, const char *text, size_t line, struct error *error)
{
    json_error_t cause;
    json_t *request = json_loads(text, JSON_REJECT_DUPLICATES, &cause);
    if (!request)
        return error_usage(error, "not JSON: %s", cause.text);
    if ((script->count & (script->count + 1)) == 0) /* full: sizes are 2^n - 1 */
        script->steps = xreallocarray(script->steps, 2 * script->count + 1, sizeof *script->steps);
    struct script_step *step = &script->steps[script->count++];
    *step = (struct script_step){.line = line, .request = request};

    const json_t *time = json_object_get(request, "time_s");
    double time_s = json_number_value(time);
    if (!json_is_number(time) || time_s < 0 || time_s > MAX_STEP_TIME_S)
        return error_usage(error, "\"time_s\" must give the seconds since the first packet");
    step->time_ns = llround(time_s * (double)NS_PER_S);
    if (script->count > 1 && step->time_ns < step[-1].time_ns)
        return error_usage(error, "\"time_s\" goes back; put the requests in order of time");
    return true;
}

bool script_load(struct script *script, const char *path, struct error *error)
{
    char *text = text_file_read(path, MAX_SCRIPT_BYTES, error);
    bool loaded = text;
    char *rest = text;
    const char *request = NULL;
    for (size_t line = 1; loaded && (request = text_next_line(&rest)); line++) {
        if (*request && *request != '#' && !add_step(script, request, line, error))
            loaded = error_prefix(error, "%s:%zu", path, line);
    }
    free(text);
    return loaded;
}

void script_free(struct script *script)
{
    for (size_t i = 0; i < script->count; i++)
        json_decref(script->steps[i].request);
    free(script->steps);
}
