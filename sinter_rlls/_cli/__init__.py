"""The `sinter-rlls` command: one module for each subcommand."""
