"""Takes scenarios and sweeps from their plans to their stored results."""
