/* The monitor's loop, and the commands that are about the monitor itself. */
#include <fault.h>
#include <monitor_parts.h>
#include <page.h>
#include <placement.h>
#include <service.h>
#include <string.h>
#include <suite.h>
#include <util.h>

#define USAGE_WIDTH 33
#define SUITE_ROOM  1024 /* pages in a row */

TABLE_DECLARE(commands, struct command);

static bool is_leaving;

/* --- Running a line --- */

/* This travels as a fault with no backtrace, which no panic or trap lacks. */
void command_fail(const char *format, ...) {
    struct fault mistake = {0};
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(mistake.message, sizeof mistake.message, format, arguments);
    va_end(arguments);
    fault_raise(&mistake);
}

static const struct command *command_named(const char *name) {
    table_for_each (command, commands)
        if (strcmp(command->name, name) == 0)
            return command;
    command_fail("unknown command '%.40s'; `help` lists the commands", name);
}

static void run_unguarded(void *text) {
    char *line = text;
    if (has_no_more_words(line))
        return;
    const struct command *command = command_named(next_word(&line));
    struct arguments arguments = arguments_split(command, line);
    arguments.command->run(&arguments);
}

static void run_line(void *line) {
    struct fault fault;
    zones_collect_refusal(); /* an earlier one is not this command's */
    if (!fault_catch(run_unguarded, line, &fault))
        return;
    cprintf("%s: %s", fault.backtrace.depth == 0 ? "error" : "BUG", fault.message);
    if (strstr(fault.message, "out of memory") != NULL)
        print_watermarks_reached();
    cprintf("\n");
    if (fault.backtrace.depth > 0)
        backtrace_print(&fault.backtrace, "  ");
}

static void reserve(void) {
    input_reserve();
    names_reserve();
}

static bool run_monitor(void) {
    char line[LINE_SIZE];
    cprintf("Type `help` for the commands, and `exit` or Ctrl-D to power off.\n");
    while (!is_leaving) {
        enum input input = input_read_line("K> ", line);
        if (input == INPUT_LINE)
            run_line(line);
        else if (input == INPUT_TOO_LONG)
            cprintf("error: a line holds %d bytes at most, so nothing was run\n", LINE_SIZE - 1);
        else
            is_leaving = true;
    }
    return true;
}

REGISTER_PROGRAM(monitor, AFTER_CHECKS, reserve, run_monitor);

/* --- Commands --- */

static void print_help(const struct command *command) {
    cprintf("  %s %-*s %s\n", command->name, USAGE_WIDTH - (int)strlen(command->name),
            command->usage, command->help);
}

static void command_help(const struct arguments *arguments) {
    if (arguments->count > 0) {
        print_help(command_named(arguments->words[0]));
        return;
    }
    table_for_each (command, commands)
        print_help(command);
    cprintf(
        "A number may be written 4096, 0x1000 or 4K. Put \"quotes\" round a word with blanks.\n");
}

static void command_exit(const struct arguments *arguments) {
    is_leaving = true;
}

static void command_backtrace(const struct arguments *arguments) {
    struct backtrace trace;
    backtrace_here(&trace, 0);
    backtrace_print(&trace, "");
}

static void require_boot_hart(const struct arguments *arguments) {
    if (this_hart()->index != 0)
        command_fail("`%s` hands work to other harts, which only hart 0 can do",
                     arguments->command->name);
}

static void command_on(const struct arguments *arguments) {
    require_boot_hart(arguments);
    uint64_t index = argument_number(arguments, 0, 0, UINT64_MAX);
    if (index >= hart_count)
        command_fail("there is no hart %lu: this machine has %zu, counted from 0; SMP= gives more",
                     index, hart_count);
    /* Or a line of nothing but `on 0` could nest until the stack ran out. */
    static bool is_nested;
    if (is_nested)
        command_fail("`on` cannot run another `on`");
    is_nested = true;
    hart_run(index, run_line, arguments->words[1]);
    is_nested = false;
}

/* While the user holds most of the memory, sound allocators fail their checks. */
static void explain_lack_of_room(void) {
    size_t count = MIN(SUITE_ROOM, pmm_total_pages() / 8);
    struct Page *room = alloc_pages(count);
    if (room != NULL)
        free_pages(room, count);
    else
        cprintf("It may only lack room: no %zu pages in a row are free. See `leaks`, and "
                "`unfragment`.\n",
                count);
}

static void command_check(const struct arguments *arguments) {
    require_boot_hart(arguments);
    /* Damage done with `poke` is reported now, and not blamed on a check. */
    slub_debug_check_all();
    char choices[160] = "";
    bool found = false;
    table_for_each (suite, suites) {
        snprintf(choices + strlen(choices), sizeof choices - strlen(choices), " %s", suite->name);
        if (strcmp(arguments->words[0], suite->name) != 0 &&
            strcmp(arguments->words[0], "all") != 0)
            continue;
        found = true;
        bool passed = suite_run(suite);
        cprintf("suite %s %s\n", suite->name, passed ? "passed" : "FAILED");
        if (!passed)
            explain_lack_of_room();
    }
    if (!found)
        command_fail("unknown suite '%.40s'; the choices are:%s all", arguments->words[0], choices);
}

REGISTER_COMMAND(help, "[COMMAND]", "list the commands, or describe one", command_help);
REGISTER_COMMAND(on, "HART COMMAND...", "run a command on another hart", command_on);
REGISTER_COMMAND(check, "SUITE", "run a suite of self-tests, or all", command_check);
REGISTER_COMMAND(backtrace, "", "print the call stack", command_backtrace);
REGISTER_COMMAND(exit, "", "power off", command_exit);
