#include "ctl/cli/users.h"

#include <stdlib.h>

#define ANY_USER "nobody"

static bool is_mapped(uid_t uid)
{
    FILE *map = fopen("/proc/self/uid_map", "re");
    bool mapped = !map;
    for (char row[128]; !mapped && fgets(row, sizeof row, map);) {
        char *rest = row;
        unsigned long first = strtoul(rest, &rest, 10);
        strtoul(rest, &rest, 10);
        mapped = uid >= first && uid - first < strtoul(rest, NULL, 10);
    }
    if (map)
        fclose(map);
    return mapped;
}

bool user_find(const char *name, struct account *account)
{
    struct error ignored;
    return account_find(name, account, &ignored) && is_mapped(account->uid);
}

const char *default_user(void)
{
    struct account account;
    return user_find(OUR_USER, &account)   ? OUR_USER
           : user_find(ANY_USER, &account) ? ANY_USER
                                           : NULL;
}
