/* Size classes for a student's file that has only caches: one of its caches for each. */
#include <fault.h>
#include <student_file.h>

#define CLASS(size)                                                                                \
    { size, "size-" #size }

/* A file may have room for few caches, so those that the others can least do without come first. */
static const struct {
    size_t size;
    const char *name;
} classes[FILE_CLASSES] = {CLASS(128), CLASS(32),   CLASS(512),  CLASS(64), CLASS(256),
                           CLASS(16),  CLASS(1024), CLASS(2048), CLASS(8),  CLASS(96),
                           CLASS(192), CLASS(384),  CLASS(768)};

#define STEP    8
#define LARGEST 2048

/* For each size, in steps, the number of its class plus one; 0 if there is none. */
static uint8_t class_of[LARGEST / STEP + 1];
static void *caches[FILE_CLASSES + 1];

struct creation {
    void *(*create)(const char *name, size_t size, size_t number);
    size_t number;
};

static void create_class(void *argument) {
    const struct creation *creation = argument;
    size_t i = creation->number;
    caches[i + 1] = creation->create(classes[i].name, classes[i].size, i);
}

size_t file_class_size(size_t number) {
    return caches[number + 1] != NULL ? classes[number].size : 0;
}

void file_create_classes(void *(*create)(const char *name, size_t size, size_t number)) {
    for (size_t step = 0; step < ARRAY_LENGTH(class_of); step++)
        class_of[step] = 0;
    for (size_t i = 0; i < FILE_CLASSES; i++) {
        size_t size = classes[i].size;
        struct fault fault;
        caches[i + 1] = NULL;
        /* A panic may be its way to say that a size is too large, or its table of caches full. */
        if (fault_catch(create_class, &(struct creation){create, i}, &fault) &&
            (fault.is_trap || i == 0))
            fault_raise(&fault);
        for (size_t step = 1; caches[i + 1] != NULL && step <= size / STEP; step++)
            if (class_of[step] == 0 || classes[class_of[step] - 1].size > size)
                class_of[step] = i + 1;
    }
}

void *file_cache_for(size_t size) {
    return size <= LARGEST ? caches[class_of[(size + STEP - 1) / STEP]] : NULL;
}
