"""Mutation testing of the engines: see scripts/mutate --help."""
