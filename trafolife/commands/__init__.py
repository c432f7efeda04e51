"""The command line: one module a command, holding its options and no more. Jobs are imported on use."""
