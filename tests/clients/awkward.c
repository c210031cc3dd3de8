#include <stdio.h>

#include "awkward.h"

int main(void) {
    const TGaps gaps = {.first = 4, .uint32_t_ = 5};
    const uint8_t rows[2][3] = {{1, 2, 3}, {4, 5, 6}};
    TPair_uint8_TPair_bool_float64 pair;
    if (Awkward(&gaps, TEdge_kLeast, rows, 2, &pair) != KL_OK) return 1;
    printf("%d %d %.1f\n", pair.a, pair.b.a, pair.b.b);
    return 0;
}
