/* A student's object allocator as one of the kernel's own, which `kmem=student` chooses. */
#ifndef SLUBCORE_STUDENT_FRONT_H
#define SLUBCORE_STUDENT_FRONT_H

#include <kmem_allocator.h>
#include <student_objects.h>

/* Its sizes are 0, so that whole pages serve everything, until the file has been started. */
extern struct kmem_allocator student_allocator;

/* For the glue. It calls boot_alloc. */
void student_front_reserve(void);

/*
 * The boot starts the file once its self-test has run, or at once for a program that runs before
 * the checks. A program that will call student_objects itself prevents that, from its `reserve`.
 */
void student_front_stand_aside(void);

/*
 * For the benchmark, on one hart. While this points to a counter, the instructions that are spent
 * on locking, checking and recording the file's objects are added to it.
 */
extern uint64_t *student_overhead;

/* --- For the files beside this one --- */

#define OWNER_STUDENT '~'

/* Guards the file, the pages that it holds and the record of its objects. */
extern struct spinlock student_lock;
extern struct kmem_cache student_cache; /* to which all its pages belong */

extern size_t student_pages_held;
extern size_t student_pages_refused; /* the size of its last request that got no pages */

/* Takes back all the file's pages, and puts its variables back as they were at boot. */
void student_forget(void);
void student_pages_init(void);
void student_walk(struct kmem_cache *cache, struct slab_visitor *visitor);

/* The record of live objects. Addresses must lie in RAM, and they and sizes be multiples of 8. */
void live_reserve(void);
void live_add(const void *object, size_t size);
void live_remove(const void *object, size_t size);
bool live_any(const void *start, size_t size); /* whether any of these bytes is in an object */
size_t live_size(const void *object);          /* 0 unless an object starts here */

#endif
