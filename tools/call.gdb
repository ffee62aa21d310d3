# What `make debug TRACE=` does once it is attached. tools/slubcore/debug_call.py calls these.

set confirm off
set pagination off
set print pretty on
set trust-readonly-sections on

# Selects the innermost frame that is the student's.
define up-to-the-file
  while $pc < $file_start || $pc >= $file_end
    up-silently
  end
  frame
end

# The verdict on a call, a crash, a panic and a hang all pass through fault_raise.
define stop-at-the-fault
  break *fault_raise
  commands
    silent
    if judge.verdict.kind != 0
      printf "\nexpected: %s\n     but: %s\n", judge.verdict.expected, judge.verdict.happened
    else
      if subject_call.timed_out
        printf "\nThe call hangs.\n"
      else
        printf "\nThe call failed: %s\n", ((struct fault *)$a0)->message
      end
    end
    if $file_start != 0 && ('watchdog.c'::is_calling || subject_call.timed_out)
      up-to-the-file
    end
  end
end
