"""For working on slubcore itself: host builds, fuzzing, coverage and packing."""
