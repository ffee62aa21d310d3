/* The kernel command line: words of the form `name` or `name=value`. A later word wins. */
#ifndef SLUBCORE_OPTIONS_H
#define SLUBCORE_OPTIONS_H

#include <defs.h>
#include <table.h>

/* Each file registers the words that it reads, so that any other word can be refused. */
#define REGISTER_OPTION(name) TABLE_ENTRY(options, option_name, name) = #name
typedef const char *option_name;

/* Splits the line in place and keeps it. Refuses to boot on a word that nobody registered. */
void options_parse(char *line);

/* The value, "" for a bare word, or `otherwise` if the word is absent. */
const char *option_text(const char *name, const char *otherwise);

/* Refuses to boot if the value is no number, or is above `maximum`. */
uint64_t option_number(const char *name, uint64_t otherwise, uint64_t maximum);

/* Copies the first item of a comma-separated list, cut to fit, and moves *list past it. */
bool option_next_item(const char **list, char *item, size_t size);

/*
 * The entry of a table.h table whose first field, its name, is `name`. Otherwise it refuses to
 * boot, and lists the names.
 */
#define option_choose(word, name, table)                                                           \
    ((__typeof__(&__start_table_##table[0]))option_choose_entry(                                   \
        word, name, __start_table_##table, __stop_table_##table, sizeof __start_table_##table[0]))
const void *option_choose_entry(const char *word, const char *name, const void *first,
                                const void *end, size_t entry_size);

#endif
