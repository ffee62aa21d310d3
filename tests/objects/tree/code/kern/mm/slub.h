#ifndef __KERN_MM_SLUB_H__
#define __KERN_MM_SLUB_H__

#include <defs.h>

#define SLUB_MAX_SIZE 1024

void slub_init(void);
void *slub_alloc(size_t size);
bool slub_free(void *object); /* 1 if it was a live object */
void slub_self_test(void);

#endif
