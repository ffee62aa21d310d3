/*
 * The monitor: a prompt at which to try the allocators. Any file may add a command:
 *
 *   static void command_double(const struct arguments *arguments) {
 *       cprintf("%lu\n", 2 * argument_number(arguments, 0, 0, 1000));
 *   }
 *   REGISTER_COMMAND(double, "NUMBER", "print twice the number", command_double);
 *
 * The usage decides how a line is split, so a command never sees too few or too many arguments.
 * [WORD] is optional, and WORD... takes the rest of the line. A command that panics or traps is
 * reported, and the prompt comes back.
 */
#ifndef SLUBCORE_MONITOR_H
#define SLUBCORE_MONITOR_H

#include <defs.h>
#include <stdio.h>
#include <table.h>

#define MAX_ARGUMENTS     6
#define MONITOR_NAME_SIZE 32

struct arguments {
    const struct command *command;
    size_t count;
    char *words[MAX_ARGUMENTS]; /* those after the command's name; NULL from `count` on */
};

struct command {
    const char *name, *usage, *help;
    void (*run)(const struct arguments *arguments);
};

/* no_reorder makes `help` list a file's commands in the order that it registers them. */
#define REGISTER_COMMAND(name, usage, help, function)                                              \
    TABLE_ENTRY(commands, struct command, name)                                                    \
    __attribute__((no_reorder)) = {#name, usage, help, function}

/* Ends the running command with the line "error: ...". Hold no lock. */
void command_fail(const char *format, ...) __attribute__((noreturn, format(printf, 1, 2)));

/* The ending for a noun that follows this count. */
static inline const char *plural(uint64_t count) {
    return count == 1 ? "" : "s";
}

/* --- Arguments. Each helper calls command_fail on a word that will not do. --- */

/* Decimal or 0x-hexadecimal, and then perhaps K, M or G. */
uint64_t argument_number(const struct arguments *arguments, size_t index, uint64_t least,
                         uint64_t most);

/* Such a number, which may be negative. */
int64_t argument_offset(const struct arguments *arguments, size_t index);

/* A number, a NAME (live or freed), or NAME+NUMBER. */
uintptr_t argument_address(const struct arguments *arguments, size_t index);

/* The NAME in such an address, or NULL if it has none. */
struct name *argument_address_name(const struct arguments *arguments, size_t index);

/* --- Names: what the user calls each allocation. A name outlives its free. --- */

struct name {
    char text[MONITOR_NAME_SIZE];
    const char *freed_with; /* the command that frees it */
    uint8_t *address;
    size_t size; /* in bytes */
    void *owner; /* for the command that defined it */
    bool is_live;
};

/* Call this before allocating: it fails on a word that is no name, or is a live one. */
const char *argument_new_name(const struct arguments *arguments, size_t index);
struct name *name_define(const char *text, const char *freed_with, void *address, size_t size);

/* A name that has been defined, live or freed. */
struct name *argument_name(const struct arguments *arguments, size_t index);

/* The same, if the running command is the one that frees it. Clear `is_live` after the free. */
struct name *argument_name_to_free(const struct arguments *arguments, size_t index);

/* The live name after this one, or with NULL the first. NULL after the last. */
struct name *name_next_live(const struct name *previous);

/* The live name whose bytes include the address, or NULL. */
struct name *name_at(const void *address);

/* --- Lines of `meminfo` --- */

void meminfo_print(const char *label, size_t bytes);

/* The function adds its lines by calling meminfo_print. */
typedef void (*meminfo_source)(void);
#define REGISTER_MEMINFO(name, function) TABLE_ENTRY(meminfo, meminfo_source, name) = function

#endif
