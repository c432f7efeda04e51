"""The server behind `trafolife serve`: a thin layer over the jobs and the controller.

`server` listens, `guard` screens each request, and `app` joins the routes of `page` (jobs on uploaded files) to those
of `live` (a running site). `faults` words every refusal. `static` holds both pages, which need no build step.
"""
