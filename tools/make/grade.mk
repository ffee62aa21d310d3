# Grading: one file, one student's tree, the built-in allocators, or a whole class.

SETTINGS += RUBRIC RESULTS SUBMISSIONS ROSTER LAYOUT PAGE_INIT
# Where the user stood, which `make -C` leaves in PWD.
export SLUBCORE_CALLER := $(value PWD)

.PHONY: grade grade-class autograder cross-prefix
## grade: score the manager or tree in PMM, or the file in KMEM, out of 100, or replay TRACE on it; with neither, score everything built in
## POLICY: the placement to grade: first_fit, best_fit, best_fit_any_tie, buddy or any (default: from its name)
## RUBRIC: the marks for each case and part (default: tools/rubric.ini, or rubric-objects.ini for KMEM)
## RESULTS: the folder for the grader's reports and traces (default: one in build/grade)
## PAGE_INIT: for grade, a kern/mm/pmm.c whose page_init to score
grade: kernel
	@SLUBCORE_BUILT=yes exec bash tools/grade.sh

## grade-class: grade a whole class, into index.html, totals.csv, grades.csv and faults.csv
## SUBMISSIONS: grade-class's folder or archive: a course site's download, or an entry for each student
## ROSTER: for grade-class, the class's list as CSV, with student numbers or names
## LAYOUT: for grade-class: canvas, blackboard, moodle, github, numbers, entries or one (default: from the names)
grade-class: kernel
	@$(TOOL).classes.classroom

## autograder: write build/autograder.zip, for Gradescope
autograder: | setup
	@$(TOOL).grade.gradescope

# For tools/grade.sh, when it is called directly.
cross-prefix:
	@echo "$$CROSS_COMPILE"
