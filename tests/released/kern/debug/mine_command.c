/* A user's monitor command, and a command-line word for it. */
#include "monitor.h"
#include <options.h>

REGISTER_OPTION(factor);

static void command_times(const struct arguments *arguments) {
    cprintf("product %lu\n",
            option_number("factor", 2, 9) * argument_number(arguments, 0, 0, 1000));
}
REGISTER_COMMAND(times, "NUMBER", "multiply the number", command_times);
