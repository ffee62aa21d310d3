# The viewer, and its tests in a browser.

.PHONY: viz test-browser
NEEDS_test-browser += browser

## viz: play TRACE, or a guided tour, into build/viz.html; PMM=a,b or KMEM=a,b compares two
viz: kernel
	@$(TOOL).viz.viz

## test-browser: test the viewer in headless Chromium
test-browser: kernel
	@exec $(PYTHON) tests/run.py tests/browser
