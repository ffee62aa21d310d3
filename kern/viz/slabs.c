/*
 * Follows slabs and their lists. A copy of each list's links is kept, and mended where it differs:
 *
 *   1. A slab joins a list at an end. So each list is read inwards from both, up to the first link
 *      that is as it was.
 *   2. A slab that has moved or gone leaves two neighbours behind. They are noted, as the step's
 *      own slab is, and the list is read outwards from each in the same way.
 *
 * If that leads into another list, a slab has joined one in the middle, and its cache is read
 * whole. A slab's contents are remembered as a digest, and reported when that changes.
 */
#include <bootmem.h>
#include <changes.h>

#define MAX_LISTS        2048
#define MOST_CHAINS_KEPT 2048

enum direction {
    FORWARDS,
    BACKWARDS
};

/* A slab, or the head of a list. */
struct node {
    struct known_list *list;    /* NULL if it is no slab */
    list_entry_t *link;         /* NULL if the walk shows it by itself, as it does an active slab */
    struct node *neighbours[2]; /* by direction */
    struct node *next_noted;    /* not NULL while it is noted */
    uint64_t digest;
};

struct known_list {
    struct node head;
    struct known_cache *owner;
    struct known_list *next; /* of the same cache */
    size_t number;
    enum slab_state state;
    slab_describer *describe;
};

/* The free slots of a slab that changed lately, so that its next change can be sent as an edit. */
struct kept_chain {
    const struct node *slab;
    struct sequence sequence;
    int64_t numbers[MAX_SLOTS_PER_SLAB];
};

static struct node *slabs; /* indexed by page */
static struct known_list *lists;
static struct kept_chain *chains;
static size_t slab_limit, list_count, chain_count;

static struct node end_of_noted, *noted = &end_of_noted;

/* The walk in progress. What it shows slab by slab makes a list too, the cache's first. */
static struct known_cache *walked;
static struct node *last_unlisted;

void slabs_reserve(size_t page_limit, size_t step_count) {
    slab_limit = page_limit;
    chain_count = 4 + MIN(MIN(page_limit, step_count) / 32, MOST_CHAINS_KEPT);
    slabs = boot_alloc(page_limit * sizeof *slabs, "the viewer's slabs");
    lists = boot_alloc(MAX_LISTS * sizeof *lists, "the viewer's lists");
    chains = boot_alloc(chain_count * sizeof *chains, "the viewer's free chains");
}

static bool is_head(const struct node *node) {
    return node->list != NULL && node == &node->list->head;
}

static void note(struct node *node) {
    if (node != NULL && !is_head(node) && node->next_noted == NULL) {
        node->next_noted = noted;
        noted = node;
    }
}

void slabs_note(const struct Page *first) {
    if ((size_t)(first - pages) < slab_limit)
        note(&slabs[first - pages]);
}

/* --- One slab --- */

static struct kept_chain *chain_of(const struct node *slab) {
    return &chains[(slab - slabs) % chain_count];
}

static void report_slab(struct node *slab, const struct slab_view *view) {
    static int64_t numbers[MAX_SLOTS_PER_SLAB];
    int64_t size_scale = view->cache->slot_size == 0 ? SIZE_SCALE : 0;
    uint64_t digest = digest_add(1, view->in_use << 32 | view->untouched << 8 | view->state << 1);
    size_t free_bytes = 0;
    changes_reads++;
    for (size_t i = 0; i < view->free_count; i++) {
        numbers[i] = view->free[i].offset + view->free[i].size * size_scale;
        free_bytes += view->free[i].size;
        digest = digest_add(digest, numbers[i]);
    }
    if (slab->digest == digest)
        return;
    slab->digest = digest;

    struct kept_chain *chain = chain_of(slab);
    if (chain->slab != slab)
        chain->sequence = (struct sequence){.numbers = chain->numbers};
    chain->slab = slab;
    report_word("slab");
    report_number(slab->list->owner->number);
    report_number(view->page - pages);
    report_number(view->page_count);
    report_number(view->state);
    report_number(view->objects - (char *)page_address(view->page));
    report_number(view->in_use);
    report_number(view->untouched);
    report_number(free_bytes);
    report_edit(&chain->sequence, numbers, view->free_count, 0);
    report_end();
    if (view->problem != NULL)
        report_phrase("problem", view->problem);
}

/* The view lasts until the next call. */
static const struct slab_view *view_at(const struct known_list *list, list_entry_t *link) {
    static struct slab_view view;
    list->describe(list->owner->cache, link, list->state, &view);
    return &view;
}

static void leave_list(struct node *slab) {
    if (slab->link != NULL) {
        note(slab->neighbours[FORWARDS]);
        note(slab->neighbours[BACKWARDS]);
    }
    slab->link = NULL;
}

struct known_cache *slabs_forget(const struct Page *first) {
    struct node *slab = &slabs[first - pages];
    struct known_cache *owner = slab->list != NULL ? slab->list->owner : NULL;
    leave_list(slab);
    *slab = (struct node){.next_noted = slab->next_noted};
    if (chain_of(slab)->slab == slab)
        chain_of(slab)->slab = NULL;
    return owner;
}

/* --- Lists --- */

static int64_t page_number(const struct node *node) {
    return is_head(node) ? NOWHERE : node - slabs;
}

/* Records that one follows the other. Whatever lay beside them before has lost a neighbour. */
static void join(struct node *from, struct node *to) {
    if (to->neighbours[BACKWARDS] != from) {
        note(to->neighbours[BACKWARDS]);
        to->neighbours[BACKWARDS] = from;
    }
    if (from->neighbours[FORWARDS] != to) {
        note(from->neighbours[FORWARDS]);
        from->neighbours[FORWARDS] = to;
        report_line("next-slab", from->list->owner->number, from->list->number, page_number(from),
                    page_number(to));
    }
}

static bool is_another_head(const struct known_list *list, const list_entry_t *link) {
    for (const struct known_list *other = list->owner->lists; other != NULL; other = other->next)
        if (other != list && other->head.link == link)
            return true;
    return false;
}

/* Reads on from a node while the links differ, or to the head. False if it has strayed. */
static bool mend_from(struct node *node, enum direction direction, bool reads_every_slab) {
    struct known_list *list = node->list;
    do {
        list_entry_t *link = direction == FORWARDS ? node->link->next : node->link->prev;
        struct node *next = node->neighbours[direction];
        bool is_as_it_was = next != NULL && next->link == link && next->list == list &&
                            next->neighbours[!direction] == node;
        if (is_as_it_was && !reads_every_slab)
            return true;
        if (is_another_head(list, link))
            return false;
        if (link == list->head.link) {
            next = &list->head;
        } else {
            const struct slab_view *view = view_at(list, link);
            next = &slabs[view->page - pages];
            next->list = list;
            next->link = link;
            report_slab(next, view);
        }
        join(direction == FORWARDS ? node : next, direction == FORWARDS ? next : node);
        node = next;
    } while (node != &list->head);
    return true;
}

/* The walked cache's list with this head. */
static struct known_list *list_for(list_entry_t *head) {
    struct known_list **place = &walked->lists;
    size_t number = 0;
    for (; *place != NULL; place = &(*place)->next, number++)
        if ((*place)->head.link == head)
            return *place;
    if (list_count == MAX_LISTS)
        panic("the viewer can follow only %d lists of slabs", MAX_LISTS);
    struct known_list *list = *place = &lists[list_count++];
    list->head =
        (struct node){.list = list, .link = head, .neighbours = {&list->head, &list->head}};
    list->owner = walked;
    list->number = number;
    return list;
}

void slabs_begin(struct known_cache *known) {
    walked = known;
    last_unlisted = &list_for(NULL)->head;
}

void slabs_see_list(list_entry_t *head, enum slab_state state, slab_describer *describe) {
    struct known_list *list = list_for(head);
    list->state = state;
    list->describe = describe;
}

void slabs_see_unlisted(const struct slab_view *view) {
    struct node *slab = &slabs[view->page - pages];
    leave_list(slab);
    slab->list = walked->lists;
    report_slab(slab, view);
    join(last_unlisted, slab);
    last_unlisted = slab;
}

void slabs_end(bool reads_every_slab) {
    join(last_unlisted, &walked->lists->head);
    for (struct known_list *list = walked->lists->next; list != NULL; list = list->next) {
        mend_from(&list->head, FORWARDS, reads_every_slab);
        mend_from(&list->head, BACKWARDS, false);
    }
}

struct known_cache *slabs_report_noted(void) {
    while (noted != &end_of_noted) {
        struct node *slab = noted;
        noted = slab->next_noted;
        slab->next_noted = NULL;
        /* list_del leaves an entry's own pointers, but its neighbours no longer point back. */
        if (slab->link != NULL && (slab->link->next->prev != slab->link || list_empty(slab->link)))
            leave_list(slab);
        if (slab->link == NULL)
            continue;
        if (!mend_from(slab, FORWARDS, false) || !mend_from(slab, BACKWARDS, false))
            return slab->list->owner;
        report_slab(slab, view_at(slab->list, slab->link));
    }
    return NULL;
}
