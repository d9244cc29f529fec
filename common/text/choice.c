#include "common/text/choice.h"

#include <assert.h>
#include <strings.h>

bool choice_find(const struct choice *choice, const char *name, size_t *index, struct error *error)
{
    const char *names[MAX_ALTERNATIVES];
    assert(choice->count <= MAX_ALTERNATIVES);
    for (*index = 0; *index < choice->count; ++*index) {
        names[*index] = choice->at(*index).name;
        if (strcasecmp(name, names[*index]) == 0)
            return true;
    }
    error_unknown(error, choice->option, name, names, choice->count);
    error_blame_option(error, choice->option);
    return false;
}

bool choice_is_foreign(const struct choice *choice, const struct option_spec *own, const char *name)
{
    for (size_t i = 0; i < choice->count; i++) {
        if (options_find(choice->at(i).options, name))
            return !options_find(own, name);
    }
    return false;
}

bool choice_refuse_foreign(const struct choice *choice, struct alternative chosen,
                           const struct settings *settings, struct error *error)
{
    for (size_t i = 0; i < settings->count; i++) {
        const char *name = settings->items[i].name;
        if (!choice_is_foreign(choice, chosen.options, name))
            continue;
        error_usage(error, "--%s is not an option of %s, but of --%s", name, chosen.name,
                    choice->option);
        for (size_t j = 0, listed = 0; j < choice->count; j++) {
            if (options_find(choice->at(j).options, name))
                error_append(error, "%s %s", listed++ ? "," : "", choice->at(j).name);
        }
        return error_blame_option(error, name);
    }
    return true;
}
