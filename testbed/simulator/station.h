/* A marker or a node: an engine of libppv on the simulator's clock. */
#ifndef PPV_SIMULATOR_STATION_H
#define PPV_SIMULATOR_STATION_H

#include "lib/ppv.h"
#include "testbed/simulator/place.h"

/* The script is {"kind": "marker" or "node", "words": [...]}. */
struct place *station_create(json_t *script);
/* The place must be a station. Its engine has been advanced to the present. */
struct ppv_engine *station_engine(struct place *place);
/* The reply is to be released; one that is not "ok" has an "error". */
json_t *station_ask(struct place *place, const json_t *request);
/* Ends the program unless the request is carried out. */
void station_order(struct place *place, const json_t *request);

#endif
