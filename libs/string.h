/* The C library's memory and string functions. */
#ifndef SLUBCORE_STRING_H
#define SLUBCORE_STRING_H

#include <defs.h>

void *memset(void *destination, int byte, size_t count);
void *memcpy(void *destination, const void *source, size_t count);
void *memmove(void *destination, const void *source, size_t count);
int memcmp(const void *left, const void *right, size_t count);

/* The first byte that is not `byte`, or NULL: the opposite of memchr. */
const void *memchr_other(const void *memory, int byte, size_t count);

size_t strlen(const char *text);
size_t strnlen(const char *text, size_t limit);
int strcmp(const char *left, const char *right);
int strncmp(const char *left, const char *right, size_t limit);
char *strcpy(char *destination, const char *source);
char *strncpy(char *destination, const char *source, size_t count);
char *strchr(const char *text, int character);
char *strstr(const char *text, const char *part);

#endif
