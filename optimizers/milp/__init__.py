"""A thin layer over HiGHS: vectors of linear expressions, a program of named rules, and an audited search."""
