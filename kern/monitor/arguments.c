/* Splits a monitor command's line into words, and reads numbers from them. */
#include <monitor_parts.h>
#include <number.h>
#include <string.h>

static bool is_blank(char character) {
    return character == ' ' || character == '\t';
}

static char *skip_blanks(char *text) {
    while (is_blank(*text))
        text++;
    return text;
}

bool has_no_more_words(char *line) {
    line = skip_blanks(line);
    return *line == '\0' || *line == '#';
}

char *next_word(char **line) {
    char *word = skip_blanks(*line);
    if (*word == '\0')
        return NULL;
    bool is_quoted = *word == '"';
    word += is_quoted;
    char *end = word;
    while (*end != '\0' && (is_quoted ? *end != '"' : !is_blank(*end)))
        end++;
    if (*end == '\0' && is_quoted)
        command_fail("a quotation mark is not closed");
    *line = *end != '\0' ? end + 1 : end;
    *end = '\0';
    return word;
}

/* All that is left, less the blanks at its ends and the quotes if it is one quotation. */
static char *rest_of_line(char **line) {
    char *rest = skip_blanks(*line), *end = rest + strlen(rest);
    *line = end;
    while (end > rest && is_blank(end[-1]))
        *--end = '\0';
    if (*rest == '"' && strchr(rest + 1, '"') == end - 1) {
        end[-1] = '\0';
        return rest + 1;
    }
    return *rest != '\0' ? rest : NULL;
}

/* The word of a usage that describes this argument, or "" if there is none. */
static const char *parameter(const struct command *command, size_t index, int *length) {
    const char *word = command->usage, *end;
    for (; (end = strchr(word, ' ')) != NULL && index > 0; index--)
        word = end + 1;
    *length = index > 0 ? 0 : end != NULL ? end - word : (int)strlen(word);
    return index > 0 ? "" : word;
}

struct arguments arguments_split(const struct command *command, char *line) {
    struct arguments arguments = {.command = command};
    bool is_short = false;
    for (; arguments.count < MAX_ARGUMENTS; arguments.count++) {
        int length;
        const char *wanted = parameter(command, arguments.count, &length);
        if (length == 0 || (wanted[0] == '[' && has_no_more_words(line)))
            break;
        const char *dots = strstr(wanted, "...");
        char *word =
            dots != NULL && dots < wanted + length ? rest_of_line(&line) : next_word(&line);
        if (word == NULL) {
            is_short = true;
            break;
        }
        arguments.words[arguments.count] = word;
    }
    if (is_short || !has_no_more_words(line))
        command_fail("usage: %s %s", command->name, command->usage);
    return arguments;
}

bool parse_quantity(const char *text, uint64_t *value) {
    static const char units[] = "KMGkmg";
    const char *rest = number_scan(text, value);
    if (rest == NULL || *rest == '\0')
        return rest != NULL;
    const char *unit = strchr(units, *rest);
    return unit != NULL && rest[1] == '\0' &&
           !__builtin_mul_overflow(*value, KIB << 10 * ((unit - units) % 3), value);
}

static __attribute__((noreturn)) void reject(const struct arguments *arguments, size_t index,
                                             const char *expected) {
    int length;
    const char *name = parameter(arguments->command, index, &length);
    int bracket = name[0] == '[';
    command_fail("%.*s must be %s, not '%.40s'", length - 2 * bracket, name + bracket, expected,
                 arguments->words[index]);
}

uint64_t argument_number(const struct arguments *arguments, size_t index, uint64_t least,
                         uint64_t most) {
    uint64_t value;
    if (parse_quantity(arguments->words[index], &value) && value >= least && value <= most)
        return value;
    char expected[64];
    snprintf(expected, sizeof expected,
             most == UINT64_MAX ? "a number from %lu up" : "a number from %lu to %lu", least, most);
    reject(arguments, index, expected);
}

int64_t argument_offset(const struct arguments *arguments, size_t index) {
    const char *word = arguments->words[index];
    uint64_t value;
    if (!parse_quantity(word + (word[0] == '-' || word[0] == '+'), &value) || value > INT64_MAX)
        reject(arguments, index, "a number, which may be negative");
    return word[0] == '-' ? -(int64_t)value : (int64_t)value;
}
