"""What every part uses: the kinds of failure, units, and JSON files."""
