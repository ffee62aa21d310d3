/* The formatter behind cprintf and snprintf. */
#include <stdio.h>
#include <string.h>

struct output {
    void (*put)(char character, void *context);
    void *context;
    int count;
};

/* What stands between a % and its conversion letter. */
struct field {
    bool left, zeros, plus, space, alternate;
    int width;
    int precision; /* negative if none is given */
    int bits;      /* of the integer argument */
};

static void put_text(struct output *out, const char *text, int length) {
    for (int i = 0; i < length; i++)
        out->put(text[i], out->context);
    out->count += length;
}

static void put_repeated(struct output *out, char character, int count) {
    for (; count > 0; count--)
        put_text(out, &character, 1);
}

/* Every conversion prints as: padding, prefix, zeros, body, padding. */
static void put_field(struct output *out, const struct field *field, const char *prefix, int zeros,
                      const char *body, int length) {
    int padding = field->width - (int)strlen(prefix) - zeros - length;
    put_repeated(out, ' ', field->left ? 0 : padding);
    put_text(out, prefix, (int)strlen(prefix));
    put_repeated(out, '0', zeros);
    put_text(out, body, length);
    put_repeated(out, ' ', field->left ? padding : 0);
}

static void put_number(struct output *out, const struct field *field, const char *prefix,
                       uint64_t value, char conversion) {
    const char *alphabet = conversion == 'X' ? "0123456789ABCDEF" : "0123456789abcdef";
    unsigned base = conversion == 'o' ? 8 : conversion == 'u' ? 10 : 16;
    char digits[22];
    int length = 0;
    for (; value != 0; value /= base)
        digits[sizeof digits - ++length] = alphabet[value % base];

    int least = field->precision >= 0 ? field->precision : 1;
    if (field->zeros && !field->left && field->precision < 0 && field->width > (int)strlen(prefix))
        least = field->width - (int)strlen(prefix);
    if (field->alternate && base == 8 && least <= length)
        least = length + 1;
    put_field(out, field, prefix, least > length ? least - length : 0,
              digits + sizeof digits - length, length);
}

static int read_count(const char **format, va_list *arguments) {
    if (**format == '*') {
        (*format)++;
        return va_arg(*arguments, int);
    }
    int count = 0;
    while (**format >= '0' && **format <= '9')
        count = count * 10 + *(*format)++ - '0';
    return count;
}

static struct field read_field(const char **format, va_list *arguments) {
    struct field field = {.precision = -1, .bits = 32};
    for (; **format != '\0' && strchr("-0+ #", **format); (*format)++) {
        field.left |= **format == '-';
        field.zeros |= **format == '0';
        field.plus |= **format == '+';
        field.space |= **format == ' ';
        field.alternate |= **format == '#';
    }
    field.width = read_count(format, arguments);
    if (field.width < 0) {
        field.left = true;
        field.width = -field.width;
    }
    if (**format == '.') {
        (*format)++;
        field.precision = read_count(format, arguments);
    }
    for (; **format != '\0' && strchr("hlztj", **format); (*format)++)
        field.bits = **format != 'h' ? 64 : field.bits == 32 ? 16 : 8;
    return field;
}

static uint64_t read_integer(const struct field *field, va_list *arguments) {
    if (field->bits == 64)
        return va_arg(*arguments, uint64_t);
    return va_arg(*arguments, unsigned) & ((1ull << field->bits) - 1);
}

/* Returns false, with nothing printed, for a conversion that it does not know. */
static bool convert(struct output *out, const struct field *field, char conversion,
                    va_list *arguments) {
    switch (conversion) {
    case 'd':
    case 'i': {
        uint64_t value = read_integer(field, arguments), sign_bit = 1ull << (field->bits - 1);
        const char *sign = value & sign_bit ? "-" : field->plus ? "+" : field->space ? " " : "";
        put_number(out, field, sign, value & sign_bit ? 2 * sign_bit - value : value, 'u');
        return true;
    }
    case 'u':
    case 'o':
        put_number(out, field, "", read_integer(field, arguments), conversion);
        return true;
    case 'x':
    case 'X': {
        uint64_t value = read_integer(field, arguments);
        const char *prefix = conversion == 'x' ? "0x" : "0X";
        put_number(out, field, field->alternate && value != 0 ? prefix : "", value, conversion);
        return true;
    }
    case 'p':
        put_number(out, field, "0x", (uintptr_t)va_arg(*arguments, void *), 'x');
        return true;
    case 'c': {
        char character = (char)va_arg(*arguments, int);
        put_field(out, field, "", 0, &character, 1);
        return true;
    }
    case 's': {
        const char *text = va_arg(*arguments, const char *);
        text = text != NULL ? text : "(null)";
        size_t length = field->precision < 0 ? strlen(text) : strnlen(text, field->precision);
        put_field(out, field, "", 0, text, (int)length);
        return true;
    }
    case '%':
        put_text(out, "%", 1);
        return true;
    default:
        return false;
    }
}

int vformat(void (*put)(char, void *), void *context, const char *format, va_list arguments) {
    struct output out = {put, context, 0};
    va_list rest;
    va_copy(rest, arguments);
    while (*format != '\0') {
        const char *start = format++;
        if (*start == '%') {
            struct field field = read_field(&format, &rest);
            if (convert(&out, &field, *format, &rest)) {
                format++;
                continue;
            }
        }
        put_text(&out, start, (int)(format - start));
    }
    va_end(rest);
    return out.count;
}

struct buffer {
    char *next;
    size_t room; /* counting the final NUL */
};

static void put_in_buffer(char character, void *context) {
    struct buffer *buffer = context;
    if (buffer->room > 1) {
        *buffer->next++ = character;
        buffer->room--;
    }
}

int vsnprintf(char *buffer, size_t size, const char *format, va_list arguments) {
    struct buffer state = {buffer, size};
    int length = vformat(put_in_buffer, &state, format, arguments);
    if (size > 0)
        *state.next = '\0';
    return length;
}

int snprintf(char *buffer, size_t size, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    int length = vsnprintf(buffer, size, format, arguments);
    va_end(arguments);
    return length;
}
