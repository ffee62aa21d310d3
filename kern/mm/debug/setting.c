/* The `slub_debug=` setting: which checks apply to which caches. */
#include <kmem_debug.h>
#include <misuse.h>
#include <string.h>

static const char *setting = "-";
static unsigned flags;
static const char *cache_list = ""; /* empty, or each pattern after a comma */

static bool has_matched; /* whether any of those has named a cache that was used */

static bool matches(const char *pattern, const char *name) {
    while (*name != '\0' && *pattern == *name) {
        pattern++;
        name++;
    }
    return *pattern == '*' || (*name == '\0' && (*pattern == ',' || *pattern == '\0'));
}

unsigned debug_flags_for(const char *cache_name) {
    if (*cache_list == '\0')
        return flags;
    for (const char *comma = cache_list; comma != NULL; comma = strchr(comma + 1, ',')) {
        if (matches(comma + 1, cache_name)) {
            __atomic_store_n(&has_matched, true, __ATOMIC_RELAXED);
            return flags;
        }
    }
    return 0;
}

bool slub_debug_watched_nothing(void) {
    return *cache_list != '\0' && !has_matched;
}

const char *slub_debug_configure(const char *text) {
    static const char letters[] = "FZPUfzpu"; /* in the order of enum debug_flag */
    bool is_off = strcmp(text, "-") == 0;
    unsigned wanted = 0;
    const char *rest = text + is_off;
    for (; *rest != '\0' && *rest != ','; rest++) {
        const char *letter = strchr(letters, *rest);
        if (letter == NULL)
            return "the flags are F (checks), Z (red zones), P (poison) and U (owners)";
        wanted |= 1u << (letter - letters) % 4;
    }
    if (wanted == 0 && !is_off)
        wanted = DEBUG_CHECKS | DEBUG_RED_ZONES | DEBUG_POISON | DEBUG_OWNERS;
    if (is_off)
        debug_objects_stop();
    else
        debug_tracking = true;

    setting = text;
    flags = wanted;
    cache_list = strcmp(rest, ",") == 0 ? "" : rest;
    misuse_set_survivable(debug_is_tracking()); /* tracking reports under its lock */
    /* A student's manager may keep its lists inside free pages. */
    page_poison_enable((debug_flags_for("pages") & DEBUG_POISON) && !pmm_current()->is_students);
    kmem_select(kmem_current());
    return NULL;
}

const char *slub_debug_setting(void) {
    return setting;
}

bool slub_debug_is_on(void) {
    return flags != 0;
}

void debug_reset(void) {
    setting = "-";
    flags = 0;
    cache_list = "";
    has_matched = false;
    misuse_set_survivable(false);
    page_poison_enable(false);
    debug_objects_reset();
}
