/* The student's addition to the course's header. The rest of it is left out here. */
static inline void *page2kva(struct Page *page) {
    return (void *)(page2pa(page) + va_pa_offset);
}
