"""Runs one plan on Mininet. launch.py starts a worker, and the rest runs in its namespaces."""
