/*
 * The course's list operations, each behind a check in kern/grade/checked_list.c. The grader forces
 * this into the build that it takes its hints from. They are macros so that __LINE__ is the
 * caller's.
 */
#include <list.h>

void checked_list_add(list_entry_t *position, list_entry_t *entry, const char *file, int line);
void checked_list_del(list_entry_t *entry, const char *file, int line);

#define CHECKED_ADD_(add, position, entry)                                                         \
    ({                                                                                             \
        list_entry_t *position_ = (position), *entry_ = (entry);                                   \
        checked_list_add(position_, entry_, __FILE__, __LINE__);                                   \
        (add)(position_, entry_);                                                                  \
    })

#define CHECKED_DEL_(del, entry)                                                                   \
    ({                                                                                             \
        list_entry_t *entry_ = (entry);                                                            \
        checked_list_del(entry_, __FILE__, __LINE__);                                              \
        (del)(entry_);                                                                             \
    })

#define list_add(position, entry)        CHECKED_ADD_(list_add, position, entry)
#define list_add_after(position, entry)  CHECKED_ADD_(list_add_after, position, entry)
#define list_add_before(position, entry) CHECKED_ADD_(list_add_before, position, entry)
#define list_del(entry)                  CHECKED_DEL_(list_del, entry)
#define list_del_init(entry)             CHECKED_DEL_(list_del_init, entry)
