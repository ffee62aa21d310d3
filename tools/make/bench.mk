# Benchmarks. docs/benchmarks.md describes the method.

.PHONY: bench bench-linux bench-ratios bench-docs
SETTINGS += LINUX_DIR LINUX_SOURCE
NEEDS_bench-linux += linux

## bench: count each allocator's instructions on the workloads; writes build/bench.tsv
## TRACE: a .rep file, an ftrace dump, or the name of a workload in tests/workloads
## LAYER: page or object (default: the trace's own note, or page if its name starts with page-)
bench: kernel
	@$(TOOL).bench.bench

## bench-linux: build Linux 6.1 and 7, replay the workloads there and print our ratios (slow)
## LINUX_DIR: where bench-linux builds (default: build/linux)
## LINUX_SOURCE: an archive of Linux 6.1 or 7.x, to measure in place of Debian's two
bench-linux: kernel
	@$(TOOL).bench.ratios

## bench-ratios: print our ratios to Linux's saved figures, without building Linux
bench-ratios: kernel
	@$(TOOL).bench.ratios --saved

## bench-docs: measure again, and rewrite the tables and the chart in docs/
bench-docs: kernel
	@$(TOOL).bench.docs
