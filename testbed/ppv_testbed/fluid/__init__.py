"""PIE's control loop as a fluid model: its margins, and their plots."""
