#!/bin/sh
# Debian's own would start a static unit, such as D-Bus's. What an upgrade restarts, it still does.
case " $* " in
*" start "*) exit 0 ;;
esac
exec /usr/sbin/invoke-rc.d "$@"
