"""The jobs on uploaded files: `routes` takes a `task`, `runs` queues it, and `worker` carries it out."""
