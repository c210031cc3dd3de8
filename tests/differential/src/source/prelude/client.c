#include <stdlib.h>
#include <string.h>

#include "cases.h"

static void *lent[16];
static size_t lent_sizes[16], lent_count;

/* A copy that lasts for one call, as an input may. */
static void *lend(const void *bytes, size_t size) {
    lent_sizes[lent_count] = size;
    lent[lent_count] = malloc(size + 1);
    if (size > 0) memcpy(lent[lent_count], bytes, size);
    return lent[lent_count++];
}

/* Spoils what was lent, so that it shows if KL has kept any. */
static void finish(uint32_t status) {
    while (lent_count > 0) {
        lent_count--;
        memset(lent[lent_count], 'X', lent_sizes[lent_count]);
        free(lent[lent_count]);
    }
    Client_Status(status);
}
