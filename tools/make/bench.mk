# Benchmarks. docs/benchmarks.md describes the method.

.PHONY: bench

## bench: count each allocator's instructions on the workloads; writes build/bench.tsv
## TRACE: a workload, as a .rep file or an ftrace dump
## LAYER: page or object (default: page if TRACE's name starts with page-)
bench: kernel
	@$(TOOL).bench
