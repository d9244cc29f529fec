"""Runs a variant whose traffic is a capture, through the daemons' own replay."""
