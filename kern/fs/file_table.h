/* The inside of the mount: the files in the archive's order, and a hash table of their names. */
#ifndef SLUBCORE_FILE_TABLE_H
#define SLUBCORE_FILE_TABLE_H

#include <file.h>

extern uint64_t file_table_steps; /* names compared so far */

/* Adds a file of no bytes, in place of any that has the name. NULL if memory is short. */
struct file *file_table_add(const char *name);

/* Takes the name away, if a file has it. Hard links to that file keep its bytes. */
void file_table_remove(const char *name);

/* Frees every file. */
void file_table_clear(void);

#endif
