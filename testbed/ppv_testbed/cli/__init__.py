"""The command line of ppv-testbed, a module for each subcommand, and the demo."""
