/* Parsing of the kernel command line. */
#include <number.h>
#include <options.h>
#include <power.h>
#include <stdio.h>
#include <string.h>

#define MAX_WORDS 64

TABLE_DECLARE(options, option_name);

static struct { const char *name, *value; } words[MAX_WORDS];
static size_t word_count;

const void *option_choose_entry(const char *word, const char *name, const void *first,
                                const void *end, size_t entry_size) {
    char choices[512] = "";
    for (const char *entry = first; entry != end; entry += entry_size) {
        const char *choice = *(const char *const *)entry;
        if (strcmp(choice, name) == 0)
            return entry;
        snprintf(choices + strlen(choices), sizeof choices - strlen(choices), " %s", choice);
    }
    refuse("unknown %s '%s'; the choices are:%s", word, name, choices);
}

static bool is_blank(char character) {
    return character != '\0' && strchr(" \t\r\n", character) != NULL;
}

static void add_word(char *word) {
    char *equals = strchr(word, '=');
    if (equals != NULL)
        *equals = '\0';
    if (word_count == MAX_WORDS)
        refuse("the command line has more than %d words", MAX_WORDS);
    words[word_count].name = *option_choose("command line word", word, options);
    words[word_count++].value = equals != NULL ? equals + 1 : "";
}

void options_parse(char *line) {
    word_count = 0;
    while (*line != '\0') {
        char *word = line;
        while (*line != '\0' && !is_blank(*line))
            line++;
        if (*line != '\0')
            *line++ = '\0';
        if (*word != '\0')
            add_word(word);
    }
}

const char *option_text(const char *name, const char *otherwise) {
    for (size_t i = word_count; i-- > 0;)
        if (strcmp(words[i].name, name) == 0)
            return words[i].value;
    return otherwise;
}

uint64_t option_number(const char *name, uint64_t otherwise, uint64_t maximum) {
    const char *text = option_text(name, NULL);
    uint64_t value = otherwise;
    if (text != NULL && (!number_parse(text, &value) || value > maximum))
        refuse("%s=%s: expected a number from 0 to %lu", name, text, maximum);
    return value;
}

bool option_next_item(const char **list, char *item, size_t size) {
    while (**list == ',')
        (*list)++;
    const char *comma = strchr(*list, ',');
    size_t length = comma != NULL ? (size_t)(comma - *list) : strlen(*list);
    snprintf(item, size, "%.*s", (int)length, *list);
    *list += length;
    return length > 0;
}
