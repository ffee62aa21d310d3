/*
 * Gathers a student's objects into one. Their code fills whole pages between marks. Their variables
 * lie between marks too, and the grader puts them back as they were at boot. The padding keeps a
 * small overrun away from the kernel's own, and beyond each mark is room for a guard page.
 */
SECTIONS {
    .text : ALIGN(4096) {
        slubcore_student_text = .;
        EXCLUDE_FILE(*libgcc.a:*) *(.text .text.*)
        . = ALIGN(4096);
        slubcore_student_text_end = .;
        *(.text .text.*)
    }
    .rodata : { KEEP(*(.exported)) *(.rodata .rodata.* .srodata .srodata.*) }
    .data : ALIGN(8) {
        . += 8192;
        slubcore_student_data = .;
        . += 4096;
        *(.data .data.* .sdata .sdata.*)
        . = ALIGN(8) + 4096;
        slubcore_student_data_end = .;
        . += 8192;
    }
    .bss : ALIGN(8) {
        slubcore_student_saved_data = .;
        . += slubcore_student_data_end - slubcore_student_data;
        . += 8192;
        slubcore_student_bss = .;
        . += 4096;
        *(.bss .bss.* .sbss .sbss.* COMMON)
        . = ALIGN(8) + 4096;
        slubcore_student_bss_end = .;
        . += 8192;
    }
    /* A copy of a built-in manager still registers the original's name. */
    /DISCARD/ : { *(table_* .eh_frame) }
}
