#!/bin/sh
# A new init script gets only links that stop it. One that has links already keeps them.
if [ "${2:-}" = defaults ]; then
    set -- "$1" defaults-disabled
fi
exec /usr/sbin/update-rc.d "$@"
