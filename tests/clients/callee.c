#include <stdbool.h>
#include <stdint.h>

struct sample {
    uint8_t tag;
    double value;
    int16_t small;
};

uint32_t step(uint32_t n, uint32_t *result);

/* KL declares narrow parameters. Clang counts on the caller to extend them, as this does. */
int64_t widen(int32_t a, int32_t b, int32_t c, int32_t d, int32_t flag) {
#ifdef __x86_64__
    return (int64_t)a + b + c + d + flag;
#else
    return (int64_t)(int8_t)a + (uint8_t)b + (int16_t)c + (uint16_t)d + (uint8_t)flag;
#endif
}

/* KL declares narrow results, and must ignore the bits above them. */
uint32_t low_byte(uint32_t n) { return n; }
uint32_t is_odd(uint32_t n) { return n; }

double weigh(int64_t a, int32_t b, int16_t c, int64_t d, int32_t e, uint8_t f, int64_t g, int32_t h,
             int8_t i, uint16_t j, float x) {
    return a + 2 * b + 3 * c + 4 * d + 5 * e + 6 * f + 7 * g + 8 * h + 9 * i + 10 * j + x;
}

void fill(struct sample *sample, uint16_t *count) {
    sample->value = sample->tag / 2.0;
    sample->small = -2;
    *count = 65535;
}

uint32_t twice(uint32_t n) { return step(n, &n) || step(n, &n) ? 0 : n; }
