"""Offline HTML reports: a small kit (`blocks`, `charts`, `page`), and what each job shows with it."""
