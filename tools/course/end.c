/* The kernel's end, for a student's page_init. kern/grade/page_init/course_machine.c moves it. */
__asm__(".globl end\n"
        ".set end, 0xe2d8000000000000");
