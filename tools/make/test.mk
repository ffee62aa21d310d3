# Testing and linting the project itself.

.PHONY: test test-planted lint format
NEEDS_test += test
NEEDS_lint += lint
NEEDS_format += lint

## test: run every test that needs no browser
## ONLY: narrows `make test` to the tests whose names contain this word
test: kernel
	@exec $(PYTHON) tests/run.py

## test-planted: mark every planted fault in full, and check its score, its replay and its evidence
test-planted: kernel
	@PYTHONPATH=tools:tests $(PYTHON) tests/grade/all_planted.py
	@PYTHONPATH=tools:tests:tests/grade exec $(PYTHON) tests/evidence/all_evidence.py

## lint: run clang-format, cppcheck, flake8, mypy and shellcheck
lint: | setup
	@bash tools/lint.sh

## format: apply clang-format
format: | setup
	@bash tools/lint.sh --format
