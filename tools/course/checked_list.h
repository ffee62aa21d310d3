/*
 * The course's list operations, each behind a check in kern/grade/evidence/checked_list.c. This is
 * forced into the second build. They are macros so that each check is on its caller's line.
 */
#include <list.h>

void checked_list_add(list_entry_t *position, list_entry_t *entry);
void checked_list_del(list_entry_t *entry);

#define CHECKED_ADD_(add, position, entry)                                                         \
    ({                                                                                             \
        list_entry_t *position_ = (position), *entry_ = (entry);                                   \
        checked_list_add(position_, entry_);                                                       \
        (add)(position_, entry_);                                                                  \
    })

#define CHECKED_DEL_(del, entry)                                                                   \
    ({                                                                                             \
        list_entry_t *entry_ = (entry);                                                            \
        checked_list_del(entry_);                                                                  \
        (del)(entry_);                                                                             \
    })

#define list_add(position, entry)        CHECKED_ADD_(list_add, position, entry)
#define list_add_after(position, entry)  CHECKED_ADD_(list_add_after, position, entry)
#define list_add_before(position, entry) CHECKED_ADD_(list_add_before, position, entry)
#define list_del(entry)                  CHECKED_DEL_(list_del, entry)
#define list_del_init(entry)             CHECKED_DEL_(list_del_init, entry)
