"""Reads scenario files (docs/experiments/scenarios.md) into plans with ideal shares."""
