"""The job `operate`, and the one way from a case file to a controller, which `serve` shares."""
