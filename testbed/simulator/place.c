#include "testbed/simulator/place.h"

#include <string.h>

#include "testbed/simulator/files.h"

struct place *places_find(const struct places *places, const char *name)
{
    for (size_t i = 0; name && i < places->count; i++) {
        if (strcmp(places->items[i]->name, name) == 0)
            return places->items[i];
    }
    give_up("the script names a marker or node that it does not have");
}
