"""One function a command: read the inputs, do the work, return a `Result`. These are the Python API too."""
