"""Searches for cases in which the defaults break a promise of docs/daemons/steady.md."""
