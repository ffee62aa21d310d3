/* Memory and string functions. Filling and copying go a word at a time where alignment allows. */
#include <string.h>

typedef uint64_t __attribute__((may_alias)) word_t;

#define RUN (8 * sizeof(word_t))

static bool is_word_aligned(const void *pointer) {
    return (uintptr_t)pointer % sizeof(word_t) == 0;
}

void *memset(void *destination, int byte, size_t count) {
    uint8_t *to = destination;
    for (; count > 0 && !is_word_aligned(to); count--)
        *to++ = (uint8_t)byte;
    word_t word = (uint8_t)byte * 0x0101010101010101ull;
    for (; count >= sizeof word; count -= sizeof word, to += sizeof word)
        *(word_t *)to = word;
    for (; count > 0; count--)
        *to++ = (uint8_t)byte;
    return destination;
}

static void copy_forwards(uint8_t *to, const uint8_t *from, size_t count) {
    if (is_word_aligned(to) && is_word_aligned(from)) {
        /* Eight words a turn halve the cost of each. */
        for (const uint8_t *end = from + ROUNDDOWN(count, RUN); from != end; from += RUN, to += RUN)
#pragma GCC unroll 8
            for (size_t i = 0; i < RUN / sizeof(word_t); i++)
                ((word_t *)to)[i] = ((const word_t *)from)[i];
        count %= RUN;
        for (; count >= sizeof(word_t); count -= sizeof(word_t)) {
            *(word_t *)to = *(const word_t *)from;
            to += sizeof(word_t);
            from += sizeof(word_t);
        }
    }
    for (; count > 0; count--)
        *to++ = *from++;
}

void *memcpy(void *destination, const void *source, size_t count) {
    copy_forwards(destination, source, count);
    return destination;
}

void *memmove(void *destination, const void *source, size_t count) {
    uint8_t *to = destination;
    const uint8_t *from = source;
    bool overwrites_unread_bytes = (uintptr_t)to - (uintptr_t)from < count;
    if (overwrites_unread_bytes) {
        while (count-- > 0)
            to[count] = from[count];
    } else {
        copy_forwards(to, from, count);
    }
    return destination;
}

int memcmp(const void *left, const void *right, size_t count) {
    const uint8_t *a = left, *b = right;
    for (size_t i = 0; i < count; i++)
        if (a[i] != b[i])
            return a[i] - b[i];
    return 0;
}

const void *memchr_other(const void *memory, int byte, size_t count) {
    const uint8_t *at = memory, *end = at + count;
    word_t word = (uint8_t)byte * 0x0101010101010101ull;
    for (; at < end; at++) {
        if (is_word_aligned(at))
            while (end - at > (ptrdiff_t)sizeof word && *(const word_t *)at == word)
                at += sizeof word;
        if (*at != (uint8_t)byte)
            return at;
    }
    return NULL;
}

size_t strnlen(const char *text, size_t limit) {
    size_t length = 0;
    while (length < limit && text[length] != '\0')
        length++;
    return length;
}

size_t strlen(const char *text) {
    return strnlen(text, PTRDIFF_MAX);
}

int strncmp(const char *left, const char *right, size_t limit) {
    for (size_t i = 0; i < limit; i++)
        if (left[i] != right[i] || left[i] == '\0')
            return (uint8_t)left[i] - (uint8_t)right[i];
    return 0;
}

int strcmp(const char *left, const char *right) {
    return strncmp(left, right, PTRDIFF_MAX);
}

char *strcpy(char *destination, const char *source) {
    return memcpy(destination, source, strlen(source) + 1);
}

char *strncpy(char *destination, const char *source, size_t count) {
    size_t length = strnlen(source, count);
    memset(destination + length, 0, count - length);
    return memcpy(destination, source, length);
}

char *strchr(const char *text, int character) {
    for (; *text != (char)character; text++)
        if (*text == '\0')
            return NULL;
    return (char *)text;
}

char *strstr(const char *text, const char *part) {
    for (size_t length = strlen(part); strncmp(text, part, length) != 0; text++)
        if (*text == '\0')
            return NULL;
    return (char *)text;
}
