/* Stands in for a shared library of klc 0.1.0: the part of its runtime that releases records. */

#include <stdint.h>

typedef void Destroy(uint64_t *record, uint32_t depth);
enum { COUNT_ONE = 1 << 19, FIRST_TYPE = 4 };

static Destroy *table[1000];
static uint32_t rows;
static uint64_t own_record;
int old_destroyed;

void kl_enter(void) {}
uint32_t kl_leave(uint32_t failed) { return failed; }
void kl_destroy(uint64_t *record, uint32_t depth) { table[*record % COUNT_ONE - FIRST_TYPE](record, depth); }

uint32_t kl_register_types(Destroy *const (*types)[6], uint32_t count, uint32_t checked) {
    (void)checked;
    for (uint32_t row = 0; row < count; row++) table[rows++] = types[row][1];
    return rows - count + FIRST_TYPE;
}

void kl_release(void *record) {
    if ((*(uint64_t *)record -= COUNT_ONE) < COUNT_ONE) kl_destroy(record, 0);
}

static void destroy_own(uint64_t *record, uint32_t depth) {
    old_destroyed += record == &own_record && depth == 0;
}

void *old_make(void) {
    static Destroy *const types[1][6] = {{0, destroy_own}};
    own_record = COUNT_ONE + kl_register_types(types, 1, 0);
    return &own_record;
}
