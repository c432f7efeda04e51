"""Many transformers at once, in two rounds of tasks that any process with the same disk can run.

First each piece of the data is sorted by unit into scratch files (`partition`, `sorting`). Then each batch of units
takes its own rows from those (`batches`), reads them (`unit`, `layout`) and simulates them (`checkpoints`). A task
leaves a whole file or none, so it may be repeated.
"""
