"""What was released must keep working. README.md says what is held, and how it is recorded."""
