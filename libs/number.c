/* Parsing of unsigned numbers. */
#include <number.h>

/* Gives 16, which no base accepts, for a character that is no digit. */
static unsigned digit_value(char character) {
    if (character >= '0' && character <= '9')
        return character - '0';
    if (character >= 'a' && character <= 'f')
        return character - 'a' + 10;
    if (character >= 'A' && character <= 'F')
        return character - 'A' + 10;
    return 16;
}

const char *number_scan(const char *text, uint64_t *value) {
    unsigned base = 10;
    if (text[0] == '0' && (text[1] == 'x' || text[1] == 'X')) {
        base = 16;
        text += 2;
    }
    if (digit_value(*text) >= base)
        return NULL;
    for (*value = 0; digit_value(*text) < base; text++) {
        if (*value > (UINT64_MAX - digit_value(*text)) / base)
            return NULL;
        *value = *value * base + digit_value(*text);
    }
    return text;
}

bool number_parse(const char *text, uint64_t *value) {
    const char *rest = number_scan(text, value);
    return rest != NULL && *rest == '\0';
}
