/*
 * Each line of the .inc files uses one name, with the type that its release gave it. The compiler
 * checks the type, and the linker that a function or a variable is still defined.
 */
#define JOIN(a, b) a##b
#define USE(line)  JOIN(use_, line) __attribute__((used))

#define FUNCTION(name, ...) static __typeof__(__VA_ARGS__) *const USE(__LINE__) = &name
#define VARIABLE(name, ...) static __typeof__(__VA_ARGS__) *const USE(__LINE__) = &name
#define MEMBER(type, name, ...)                                                                    \
    _Static_assert(                                                                                \
        __builtin_types_compatible_p(__typeof__(((type *)0)->name), __typeof__(__VA_ARGS__)),      \
        #name " has another type")
#define TYPE(name)  static name *const USE(__LINE__)
#define VALUE(name) static __typeof__(name) *const USE(__LINE__)
