/* The twin of table.kl, with OpenMP. */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

enum { ITEMS = 20000 };
/* Not a constant, since the KL function is not told the count either. */
uint64_t count = 16000003;

static double walk(const double *table, uint32_t n) {
    double sum = 0;
    uint64_t at = n;
    for (uint32_t steps = n < 400 ? 100000 : 1000 + n % 500; steps > 0; steps--) {
        at = at * 6364136223846793005u + 1;
        sum += sqrt(table[(at >> 20) % count]);
    }
    return sum;
}

int main(void) {
    double *table = malloc(count * sizeof *table), *sums = malloc(ITEMS * sizeof *sums), total = 0;
    for (uint64_t at = 0; at < count; at++) table[at] = at % 1000;
#pragma omp parallel for schedule(dynamic)
    for (uint32_t n = 0; n < ITEMS; n++) sums[n] = walk(table, n);
    for (uint32_t n = 0; n < ITEMS; n++) total += sums[n];
    printf("%llu\n", (unsigned long long)total);
}
