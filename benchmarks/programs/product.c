#include <stdio.h>
#include <stdlib.h>
static void by_dots(double *c, const double *a, const double *b, size_t n) {
	for (size_t i = 0; i < n; i++)
		for (size_t j = 0; j < n; j++) {
			double sum = 0;
			for (size_t k = 0; k < n; k++) sum += a[i * n + k] * b[k * n + j];
			c[i * n + j] = sum;
		}
}
static void by_rows(double *c, const double *a, const double *b, size_t n) {
	for (size_t i = 0; i < n; i++)
		for (size_t k = 0; k < n; k++)
			for (size_t j = 0; j < n; j++) c[i * n + j] += a[i * n + k] * b[k * n + j];
}
int main(void) {
	double total = 0;
	for (size_t n = 190; n < 220; n++) {
		double *a = malloc(n * n * sizeof *a), *b = malloc(n * n * sizeof *b), *c = malloc(n * n * sizeof *c);
		for (size_t i = 0; i < n * n; i++) { a[i] = i % 7 / 4.0; b[i] = i % 5 / 2.0; c[i] = 0; }
		by_dots(c, a, b, n);
		by_rows(a, c, b, n);
		by_rows(c, a, b, n);
		total += c[17 * n + 42];
		free(a); free(b); free(c);
	}
	printf("%lld\n", (long long)total);
}
