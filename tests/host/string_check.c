/* The kernel's memory and string functions against the C library's: `check=string`. */
#include <fixtures.h>
#include <stdlib.h>

__typeof__(memset) kernel_memset;
__typeof__(memcpy) kernel_memcpy, kernel_memmove;
__typeof__(memcmp) kernel_memcmp;
__typeof__(strlen) kernel_strlen;
__typeof__(strnlen) kernel_strnlen;
__typeof__(strcmp) kernel_strcmp;
__typeof__(strncmp) kernel_strncmp;
__typeof__(strcpy) kernel_strcpy;
__typeof__(strncpy) kernel_strncpy;
__typeof__(strchr) kernel_strchr;
__typeof__(strstr) kernel_strstr;

#define OFFSETS 17 /* every alignment, and overlaps of more than a word */
#define LENGTHS 41

static uint64_t our_words[8], their_words[8];
static char *const ours = (char *)our_words, *const theirs = (char *)their_words;

static void reset(void) {
    pattern_fill(ours, sizeof our_words, 1);
    pattern_fill(theirs, sizeof their_words, 1);
}

static bool agree(void) {
    return memcmp(ours, theirs, sizeof our_words) == 0;
}

static int sign(int value) {
    return (value > 0) - (value < 0);
}

static void filling_and_copying(void) {
    _Alignas(8) char source[sizeof our_words];
    pattern_fill(source, sizeof source, 2);
    for (size_t to = 0; to < OFFSETS; to++) {
        for (size_t length = 0; length < LENGTHS; length++) {
            reset();
            memset(theirs + to, 0xa5, length);
            assert(kernel_memset(ours + to, 0x7a5, length) == ours + to && agree());
            for (size_t from = 0; from < OFFSETS; from++) {
                reset();
                memmove(theirs + to, theirs + from, length);
                assert(kernel_memmove(ours + to, ours + from, length) == ours + to && agree());
                memcpy(theirs + to, source + from, length);
                assert(kernel_memcpy(ours + to, source + from, length) == ours + to && agree());
            }
        }
    }
}

/* Each block ends where its heap block does, so a read past the end is an error. */
static void finding_a_different_byte(void) {
    for (size_t start = 0; start < OFFSETS; start++) {
        for (size_t length = 1; length < LENGTHS; length++) {
            char *block = malloc(start + length), *bytes = block + start;
            memset(bytes, 0xcc, length);
            memset(theirs, 0xcc, length);
            assert(memchr_other(bytes, 0xcc, length) == NULL && memchr_other(bytes, 0, 0) == NULL);
            assert(kernel_memcmp(bytes, theirs, length) == 0);
            for (size_t at = length; at-- > 0;) {
                bytes[at] = 0x4c;
                assert(memchr_other(bytes, 0xcc, length) == bytes + at);
                assert(kernel_memcmp(bytes, theirs, length) < 0);
                assert(kernel_memcmp(theirs, bytes, length) > 0);
                assert(kernel_memcmp(bytes, theirs, at) == 0);
            }
            free(block);
        }
    }
}

static void compare_pair(const char *left, const char *right) {
    assert(sign(kernel_strcmp(left, right)) == sign(strcmp(left, right)));
    assert(kernel_strstr(left, right) == strstr(left, right));
    assert(kernel_strchr(left, right[0]) == strchr(left, right[0]));
    for (size_t limit = 0; limit < 10; limit++)
        assert(sign(kernel_strncmp(left, right, limit)) == sign(strncmp(left, right, limit)));
}

static void strings(void) {
    static const char *const texts[] = {"", "a", "b", "ab", "aab", "aaab", "abab", "\xff", "a页"};
    for (const char *const *text = texts; text < texts + ARRAY_LENGTH(texts); text++) {
        assert(kernel_strlen(*text) == strlen(*text));
        reset();
        memcpy(theirs, *text, strlen(*text) + 1);
        assert(kernel_strcpy(ours, *text) == ours && agree());
        for (size_t limit = 0; limit < 10; limit++) {
            assert(kernel_strnlen(*text, limit) == strnlen(*text, limit));
            reset();
            strncpy(theirs, *text, limit);
            assert(kernel_strncpy(ours, *text, limit) == ours && agree());
        }
        for (size_t other = 0; other < ARRAY_LENGTH(texts); other++)
            compare_pair(*text, texts[other]);
    }
}

static const struct check checks[] = {
    CHECK(filling_and_copying),
    CHECK(finding_a_different_byte),
    CHECK(strings),
};

REGISTER_SUITE(string, checks);
