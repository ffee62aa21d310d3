/* The kernel image. The build runs this file through the C preprocessor. */
#include <layout.h>

OUTPUT_ARCH(riscv)
ENTRY(load_address)

PHDRS {
    text PT_LOAD FLAGS(5);
    rodata PT_LOAD FLAGS(4);
    data PT_LOAD FLAGS(6);
    debug PT_LOAD FLAGS(4);
}

SECTIONS {
    load_address = KERNEL_LOAD_ADDRESS;
    . = DIRECT_MAP_BASE + KERNEL_LOAD_ADDRESS;
    kernel_start = .;
    .text : AT(KERNEL_LOAD_ADDRESS) { *(.text.entry) *(.text .text.*) } :text

    /* The linker puts the sections of table.h after this one. */
    .rodata : ALIGN(4096) {
        rodata_start = .;
        *(.rodata .rodata.*)
    } :rodata

    .data : ALIGN(4096) {
        data_start = .;
        *(.data .data.*)
    } :data

    /* Small variables lie within 2 KiB of gp, where one instruction reaches them. */
    .sdata : {
        __global_pointer$ = . + 0x800;
        *(.srodata .srodata.* .sdata .sdata.* .sbss .sbss.*)
    } :data

    .bss : ALIGN(64) {
        *(.bss.early_stacks) /* in use while the rest is cleared */
        bss_start = .;
        *(.bss .bss.* COMMON)
        . = ALIGN(8);
        bss_end = .;
    } :data

    /* Old firmware writes the device tree here. Should the BSS end nearby, the tables go above. */
    old_tree = kernel_start + 32M;
    . = . > old_tree - 1M && . < old_tree + 64K ? old_tree + 64K : .;

    /* Function names and unwinding rules. They come last, so adding them moves nothing. */
    .backtrace : ALIGN(4096) {
        backtrace_tables = .;
        QUAD(backtrace_mark) /* link.py sets these two, and then writes the tables here */
        . += backtrace_room;
        . = ALIGN(4096);
        kernel_end = .;
    } :debug

    /DISCARD/ : { *(.eh_frame .note .note.* .comment) }
}
