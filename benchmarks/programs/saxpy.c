#include <stdio.h>
#include <stdlib.h>
static void add_scaled(float *y, const float *x, size_t n, float a) {
	for (size_t i = 0; i < n; i++) y[i] += a * x[i];
}
int main(void) {
	size_t n = 3001;
	float *x = malloc(n * sizeof *x), *y = malloc(n * sizeof *y);
	double total = 0;
	for (size_t i = 0; i < n; i++) { x[i] = i % 17; y[i] = i % 5; }
	for (int round = 0; round < 600000; round++) add_scaled(y, x, n, round % 2 == 0 ? 0.5f : -0.25f);
	for (size_t i = 0; i < n; i++) total += y[i];
	printf("%lld\n", (long long)total);
}
