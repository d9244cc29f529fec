/*
 * A file that is not Unicode does not say which code page it is in, and is read as Windows-1252.
 * Names in another one then come out as no Western language spells: "Èâàí", "Pawe³", "Dvoøák".
 */
#ifndef PPV_POLICY_CODE_PAGE_H
#define PPV_POLICY_CODE_PAGE_H

#include "policy/policy.h"

/* For a table that was read as Windows-1252. Refuses it if many of its names look garbled. */
bool code_page_check(struct policy *policy, struct error *error);

#endif
