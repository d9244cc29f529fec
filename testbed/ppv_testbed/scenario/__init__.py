"""Reads scenario files, which docs/scenarios.md describes, into plans with ideal shares."""
