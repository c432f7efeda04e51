"""The job `schedule`, with what it keeps on disk from one run to the next."""
