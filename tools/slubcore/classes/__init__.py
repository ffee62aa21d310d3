"""`make grade-class`: whose work is whose, the roster, what was graded before, and the results."""
