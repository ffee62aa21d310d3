# Grading: one page manager, the built-in allocators, or a whole class.

SETTINGS += RUBRIC RESULTS SUBMISSIONS
# Where the user stood, which `make -C` leaves in PWD.
export SLUBCORE_CALLER := $(value PWD)

.PHONY: grade grade-class autograder cross-prefix
## grade: score the manager in PMM out of 100; with no PMM, score everything built in
## POLICY: the placement to grade: first_fit, best_fit, best_fit_any_tie, buddy or any (default: from its name)
## RUBRIC: the marks for each case (default: tools/rubric.ini)
## RESULTS: the folder for the grader's reports and traces (default: one in build/grade)
grade: kernel
	@SLUBCORE_BUILT=yes exec tools/grade.sh

## grade-class: grade every submission in a folder, into one CSV file
## SUBMISSIONS: that folder, with a .c file or a folder for each student
grade-class: kernel
	@$(TOOL).grade.classroom

## autograder: write build/autograder.zip, for Gradescope
autograder: | setup
	@$(TOOL).grade.gradescope

# For tools/grade.sh, when it is called directly.
cross-prefix:
	@echo "$$CROSS_COMPILE"
