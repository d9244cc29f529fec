/* The answer to the `ledger` command. */
#ifndef PPV_LEDGER_COMMAND_H
#define PPV_LEDGER_COMMAND_H

#include "shaper/ledger/ledger.h"

bool ledger_answer(const struct ledger *ledger, const struct classes *classes,
                   const json_t *request, const struct executor *executor, json_t *reply,
                   struct error *error);

#endif
