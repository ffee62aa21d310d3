"""Grading: the suite's records, marks, reports, and a whole class."""
