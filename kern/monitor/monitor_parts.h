/* What the monitor's own files call in each other. */
#ifndef SLUBCORE_MONITOR_PARTS_H
#define SLUBCORE_MONITOR_PARTS_H

#include <debug_record.h>
#include <monitor.h>

#define LINE_SIZE 1024

/* On pages from the `alloc` command. Their owner_data is their name. */
#define OWNER_MONITOR 'M'

/* Advice for a mistake that the monitor will not make, since nothing would catch it. */
#define TRY_SLUB_DEBUG "boot with ARGS=slub_debug=FZPU to see it caught"

/* --- monitor_input.c --- */

enum input {
    INPUT_LINE,
    INPUT_TOO_LONG,
    INPUT_ENDED
};

void input_reserve(void);
enum input input_read_line(const char *prompt, char line[LINE_SIZE]);

/* --- monitor_arguments.c --- */

/* Cuts the next word out of *line, in place. Double quotes keep blanks. NULL if there is none. */
char *next_word(char **line);

/* Whether nothing is left but blanks, or a comment. */
bool has_no_more_words(char *line);

/* Splits what follows a command's name as its usage says, or fails. */
struct arguments arguments_split(const struct command *command, char *line);

bool parse_quantity(const char *text, uint64_t *value);

/* --- monitor_names.c --- */

void names_reserve(void);

/* The character that stands for a name in pictures. */
char name_symbol(const struct name *name);

/* --- monitor_objects.c --- */

/* slub_debug's record of a name's object, while it is live or in quarantine. */
bool name_is_watched(const struct name *name, struct debug_record *record);

/* --- monitor_slabs.c --- */

struct kmem_cache *cache_named(const char *text); /* or NULL */
struct kmem_cache *argument_cache(const struct arguments *arguments, size_t index);
void print_cache_layout(const struct kmem_cache *cache);

#endif
