/* The monitor's line editor: backspace, Ctrl-U, Ctrl-D, and history on the arrow keys. */
#include <bootmem.h>
#include <monitor_parts.h>
#include <sbi.h>
#include <string.h>
#include <timer.h>

#define HISTORY_LINES    32
#define SHORTEST_DOZE_US 50
#define LONGEST_DOZE_US  20000

#define CONTROL(letter) ((letter)&0x1f)
#define ESCAPE          0x1b
#define DELETE          0x7f

static char (*history)[LINE_SIZE]; /* a ring: line n is at n % HISTORY_LINES */
static size_t history_count;

struct editor {
    char *text;
    size_t length;
    size_t dropped;        /* bytes typed when the line was full */
    size_t age;            /* how far back in the history the text comes from */
    char draft[LINE_SIZE]; /* what had been typed before going back */
};

void input_reserve(void) {
    history = boot_alloc(HISTORY_LINES * LINE_SIZE, "the monitor's history");
}

/* --- Keys --- */

/* The console has no interrupt, so this polls: often while input flows, and rarely when idle. */
static int read_byte(void) {
    int byte;
    for (uint64_t doze = SHORTEST_DOZE_US; (byte = sbi_console_read()) < 0;
         doze = MIN(2 * doze, LONGEST_DOZE_US))
        timer_doze(doze);
    return byte;
}

/* Reads the rest of an escape sequence. Up and down become Ctrl-P and Ctrl-N, and others 0. */
static int read_sequence(void) {
    int byte = read_byte();
    if (byte != '[' && byte != 'O')
        return byte;
    do
        byte = read_byte();
    while (byte >= ' ' && byte < '@');
    if (byte == 'A' || byte == 'B')
        return byte == 'A' ? CONTROL('P') : CONTROL('N');
    return byte < ' ' ? byte : 0;
}

/* CR, LF and CR LF all give one '\n'. */
static int read_key(void) {
    static bool follows_return;
    int key = read_byte();
    if (key == '\n' && follows_return)
        key = read_byte();
    while (key == ESCAPE)
        key = read_sequence();
    follows_return = key == '\r';
    return key == '\r' ? '\n' : key;
}

/* --- Editing --- */

static void insert(struct editor *editor, char byte) {
    if (editor->length == LINE_SIZE - 1) {
        editor->dropped++;
        return;
    }
    editor->text[editor->length++] = byte;
    editor->text[editor->length] = '\0';
    cputchar(byte == '\t' ? ' ' : byte); /* one column, which is what erase takes back */
}

/* Erases a whole UTF-8 character. Those from U+3000 on, such as Chinese, fill two columns. */
static void erase(struct editor *editor) {
    if (editor->dropped > 0) {
        editor->dropped--;
    } else if (editor->length > 0) {
        uint8_t first;
        do
            first = editor->text[--editor->length];
        while (editor->length > 0 && (first & 0xc0) == 0x80);
        editor->text[editor->length] = '\0';
        cprintf(first >= 0xe3 ? "\b\b  \b\b" : "\b \b");
    }
}

static void replace(struct editor *editor, const char *text) {
    while (editor->length > 0)
        erase(editor);
    while (*text != '\0')
        insert(editor, *text++);
}

/* --- History --- */

static char *history_line(size_t age) {
    return history[(history_count - age) % HISTORY_LINES];
}

static void recall(struct editor *editor, size_t age) {
    if (editor->age == 0)
        strcpy(editor->draft, editor->text);
    editor->age = age;
    replace(editor, age == 0 ? editor->draft : history_line(age));
}

static void remember(const char *line) {
    if (*line != '\0' && (history_count == 0 || strcmp(line, history_line(1)) != 0))
        strcpy(history[history_count++ % HISTORY_LINES], line);
}

enum input input_read_line(const char *prompt, char line[LINE_SIZE]) {
    struct editor editor = {.text = line};
    line[0] = '\0';
    cprintf("%s", prompt);
    int key;
    while ((key = read_key()) != '\n' && (key != CONTROL('D') || editor.length > 0)) {
        if (key == '\b' || key == DELETE)
            erase(&editor);
        else if (key == CONTROL('U'))
            replace(&editor, "");
        else if (key == CONTROL('P') && editor.age < MIN(history_count, HISTORY_LINES))
            recall(&editor, editor.age + 1);
        else if (key == CONTROL('N') && editor.age > 0)
            recall(&editor, editor.age - 1);
        else if (key >= ' ' || key == '\t')
            insert(&editor, key);
    }
    cputchar('\n');
    if (key != '\n')
        return INPUT_ENDED;
    if (editor.dropped > 0)
        return INPUT_TOO_LONG;
    remember(line);
    return INPUT_LINE;
}

static void command_history(const struct arguments *arguments) {
    for (size_t age = MIN(history_count, HISTORY_LINES); age > 0; age--)
        cprintf("%5zu  %s\n", history_count - age + 1, history_line(age));
}

REGISTER_COMMAND(history, "", "list recent lines; the arrow keys recall them", command_history);
