/* Printing bytes as UTF-8 where they are that, and as escapes where they are not. */
#include <print_escaped.h>
#include <stdio.h>
#include <string.h>
#include <util.h>

/* The length of the character that starts here, or 0 if it is not UTF-8 that is safe to print. */
static size_t printable_length(const uint8_t *bytes, size_t size) {
    if (bytes[0] < 0x80)
        return (bytes[0] >= ' ' && bytes[0] <= '~') || bytes[0] == '\n' || bytes[0] == '\t';
    size_t length = bytes[0] < 0xc2 ? 0 : bytes[0] < 0xe0 ? 2 : bytes[0] < 0xf0 ? 3 : 4;
    if (bytes[0] > 0xf4 || length > size)
        return 0;
    for (size_t i = 1; i < length; i++)
        if ((bytes[i] & 0xc0) != 0x80)
            return 0;
    bool is_control = bytes[0] == 0xc2 && bytes[1] < 0xa0;
    return is_control ? 0 : length;
}

void print_escaped(const void *text, size_t size) {
    const uint8_t *bytes = text;
    for (size_t at = 0, length; at < size; at += MAX(length, 1)) {
        length = printable_length(&bytes[at], size - at);
        bool ends_line = bytes[at] == '\r' && at + 1 < size && bytes[at + 1] == '\n';
        if (length > 0)
            cprintf("%.*s", (int)length, &bytes[at]);
        else if (!ends_line)
            cprintf("\\x%02x", bytes[at]);
    }
    if (size > 0 && bytes[size - 1] != '\n')
        cprintf("\n");
}

void print_escaped_name(const char *name) {
    print_escaped(name, MAX(strlen(name), 1));
}
