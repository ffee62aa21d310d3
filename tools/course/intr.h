/* The course's interrupt switches. Interrupts are the front's business, so these do nothing. */
#ifndef SLUBCORE_COURSE_INTR_H
#define SLUBCORE_COURSE_INTR_H

static inline void intr_enable(void) {
}

static inline void intr_disable(void) {
}

#endif
