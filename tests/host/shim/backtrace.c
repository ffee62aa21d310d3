/* Call stacks on the host. Names come from the program's own symbol table. */
#include <assert.h>
#include <backtrace.h>
#include <elf.h>
#include <execinfo.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>
#include <util.h>

static const Elf64_Sym *symbols, *symbols_end;
static const char *names;

/* The program is not position-independent, so a symbol's value is its address. */
__attribute__((constructor)) static void read_symbols(void) {
    int file = open("/proc/self/exe", O_RDONLY);
    if (file < 0)
        return;
    const char *image = mmap(NULL, lseek(file, 0, SEEK_END), PROT_READ, MAP_PRIVATE, file, 0);
    close(file);
    assert(image != MAP_FAILED);
    const Elf64_Ehdr *header = (const void *)image;
    const Elf64_Shdr *sections = (const void *)(image + header->e_shoff);
    for (const Elf64_Shdr *section = sections; section < sections + header->e_shnum; section++) {
        if (section->sh_type == SHT_SYMTAB) {
            symbols = (const void *)(image + section->sh_offset);
            symbols_end = symbols + section->sh_size / sizeof *symbols;
            names = image + sections[section->sh_link].sh_offset;
        }
    }
}

__attribute__((no_sanitize("address", "thread", "undefined"))) const char *
function_name(uintptr_t address) {
    for (const Elf64_Sym *symbol = symbols; symbol != symbols_end; symbol++)
        if (address - symbol->st_value < symbol->st_size &&
            ELF64_ST_TYPE(symbol->st_info) == STT_FUNC)
            return names + symbol->st_name;
    return "?";
}

void backtrace_here(struct backtrace *trace, size_t skip) {
    void *frames[2 * BACKTRACE_DEPTH];
    size_t count = backtrace(frames, ARRAY_LENGTH(frames)), first = 0;
    /* A sanitizer adds a frame of its own, so look for the caller's. */
    while (first < count && frames[first] != __builtin_return_address(0))
        first++;
    trace->depth = 0;
    for (size_t i = first + skip; i < count && trace->depth < BACKTRACE_DEPTH; i++)
        trace->places[trace->depth++] = (uintptr_t)frames[i] - 1;
}

void backtrace_print(const struct backtrace *trace, const char *prefix) {
    cprintf("%sbacktrace:\n", prefix);
    for (const uintptr_t *place = trace->places; place < trace->places + trace->depth; place++)
        cprintf("%s  [<%016lx>] %s\n", prefix, *place, function_name(*place));
}
