/* The names that the user gives to allocations. They use no allocator, so they disturb none. */
#include <bootmem.h>
#include <monitor_parts.h>
#include <string.h>

#define MAX_NAMES      4096
#define ADDRESS_DIGITS 16

static struct name *names;
static size_t name_count;

void names_reserve(void) {
    names = boot_alloc(MAX_NAMES * sizeof *names, "the monitor's names");
}

static struct name *find(const char *text) {
    for (struct name *name = names; name < names + name_count; name++)
        if (strcmp(name->text, text) == 0)
            return name;
    return NULL;
}

static struct name *find_or_fail(const char *text) {
    struct name *name = find(text);
    if (name == NULL)
        command_fail("nothing is named '%.40s'; `names` lists what is", text);
    return name;
}

/* The name's old entry, an unused one, or when there is none a freed name's. */
static struct name *entry_for(const char *text) {
    struct name *name = find(text);
    if (name != NULL || name_count < MAX_NAMES)
        return name != NULL ? name : &names[name_count];
    for (name = names; name < names + name_count; name++)
        if (!name->is_live)
            return name;
    command_fail("all %d names are in use; free something first", MAX_NAMES);
}

const char *argument_new_name(const struct arguments *arguments, size_t index) {
    const char *text = arguments->words[index];
    if (text[0] == '\0' || strlen(text) >= MONITOR_NAME_SIZE || strchr(text, '+') != NULL)
        command_fail("a name has 1 to %d bytes, and no '+'", MONITOR_NAME_SIZE - 1);
    const struct name *name = entry_for(text);
    if (name->is_live)
        command_fail("%s is in use; `%s %s` frees it", text, name->freed_with, text);
    return text;
}

struct name *name_define(const char *text, const char *freed_with, void *address, size_t size) {
    struct name *name = entry_for(text);
    name_count += name == &names[name_count];
    *name =
        (struct name){.freed_with = freed_with, .address = address, .size = size, .is_live = true};
    strcpy(name->text, text);
    return name;
}

struct name *argument_name(const struct arguments *arguments, size_t index) {
    return find_or_fail(arguments->words[index]);
}

struct name *argument_name_to_free(const struct arguments *arguments, size_t index) {
    struct name *name = argument_name(arguments, index);
    if (strcmp(name->freed_with, arguments->command->name) != 0)
        command_fail("%s is freed with `%s`, not `%s`", name->text, name->freed_with,
                     arguments->command->name);
    return name;
}

/* Copies what comes before any '+'. */
static char *base_of(const char *word, char base[LINE_SIZE]) {
    const char *plus = strchr(word, '+');
    snprintf(base, plus != NULL ? (size_t)(plus - word) + 1 : LINE_SIZE, "%s", word);
    return base;
}

/* `pt` and backtraces print an address as 16 digits with no 0x, and it may be pasted as it is. */
static bool parse_address(const char *text, uint64_t *address) {
    char prefixed[ADDRESS_DIGITS + sizeof "0x"];
    snprintf(prefixed, sizeof prefixed, "0x%s", text);
    return (strlen(text) == ADDRESS_DIGITS && parse_quantity(prefixed, address)) ||
           parse_quantity(text, address);
}

struct name *argument_address_name(const struct arguments *arguments, size_t index) {
    char text[LINE_SIZE];
    return find(base_of(arguments->words[index], text));
}

uintptr_t argument_address(const struct arguments *arguments, size_t index) {
    char *word = arguments->words[index], *plus = strchr(word, '+'), text[LINE_SIZE];
    uint64_t base, offset = 0;
    if (plus != NULL && !parse_quantity(plus + 1, &offset))
        command_fail("expected a number after the '+' in '%.40s'", word);
    if (find(base_of(word, text)) != NULL || !parse_address(text, &base))
        base = (uintptr_t)find_or_fail(text)->address;
    return base + offset;
}

struct name *name_next_live(const struct name *previous) {
    for (size_t i = previous != NULL ? previous - names + 1 : 0; i < name_count; i++)
        if (names[i].is_live)
            return &names[i];
    return NULL;
}

struct name *name_at(const void *address) {
    struct name *name = name_next_live(NULL);
    while (name != NULL && (uintptr_t)address - (uintptr_t)name->address >= name->size)
        name = name_next_live(name);
    return name;
}

/* Capitals stand for the kernel's own users of pages. */
char name_symbol(const struct name *name) {
    char initial = name->text[0] | ('a' - 'A');
    return initial >= 'a' && initial <= 'z' ? initial : '#';
}

static void print_name(const struct name *name) {
    cprintf("  %-12s %p %9zu byte%s%s\n", name->text, name->address, name->size, plural(name->size),
            name->is_live ? "" : ", freed");
}

static void command_names(const struct arguments *arguments) {
    cprintf("%zu name%s\n", name_count, plural(name_count));
    for (size_t i = 0; i < name_count; i++)
        print_name(&names[i]);
}

static void command_leaks(const struct arguments *arguments) {
    size_t live = 0;
    for (const struct name *name = NULL; (name = name_next_live(name)) != NULL;)
        live++;
    cprintf("%zu name%s not freed\n", live, plural(live));
    for (const struct name *name = NULL; (name = name_next_live(name)) != NULL;)
        print_name(name);
    if (slub_debug_is_on())
        slub_debug_print_leaks();
    else
        cprintf("With ARGS=slub_debug=FZPU this lists the kernel's own objects too.\n");
}

REGISTER_COMMAND(names, "", "list every name, live or freed", command_names);
REGISTER_COMMAND(leaks, "", "list what has not been freed", command_leaks);
