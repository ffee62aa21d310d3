/* Reading a test's input. */
#ifndef SLUBCORE_INPUT_H
#define SLUBCORE_INPUT_H

#include <fcntl.h>
#include <power.h>
#include <stdint.h>
#include <stdlib.h>
#include <unistd.h>

/* The file in a heap block of exactly its size, so that reading one byte more is an error. */
static inline uint8_t *read_input(const char *path, size_t *size) {
    int file = open(path, O_RDONLY);
    if (file < 0)
        refuse("cannot open %s", path);
    *size = lseek(file, 0, SEEK_END);
    uint8_t *bytes = malloc(*size);
    if (pread(file, bytes, *size, 0) != (ssize_t)*size)
        refuse("cannot read %s", path);
    close(file);
    return bytes;
}

#endif
