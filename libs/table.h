/*
 * Tables that the linker assembles. A file adds an entry with TABLE_ENTRY and no other file names
 * it, which is how a new allocator, suite or command needs no edit elsewhere. Entries appear in the
 * order of their files' names.
 */
#ifndef SLUBCORE_TABLE_H
#define SLUBCORE_TABLE_H

#define TABLE_ENTRY(table, type, name)                                                             \
    static const type table##_##name                                                               \
        __attribute__((used, section("table_" #table), aligned(sizeof(void *))))

/* The bounds are weak, so a table with no entries is simply empty. */
#define TABLE_DECLARE(table, type)                                                                 \
    extern const type __start_table_##table[] __attribute__((weak));                               \
    extern const type __stop_table_##table[] __attribute__((weak))

#define table_at(table, index) (&__start_table_##table[index])
#define table_length(table)                                                                        \
    (((uintptr_t)__stop_table_##table - (uintptr_t)__start_table_##table) /                        \
     sizeof *table_at(table, 0))

#define table_for_each(entry, table)                                                               \
    for (__typeof__(&__start_table_##table[0]) entry = __start_table_##table;                      \
         entry < __stop_table_##table; entry++)

#endif
