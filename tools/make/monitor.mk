# The monitor.

.PHONY: monitor
## monitor: boot to the K> prompt; also takes commands from a pipe
monitor: kernel
	@$(TOOL).monitor
