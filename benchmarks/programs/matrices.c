#include <stdio.h>
#include <stdlib.h>
static double **filled(unsigned size, unsigned step) {
  double **matrix = malloc(size * sizeof *matrix);
  for (unsigned i = 0; i < size; i++) {
    matrix[i] = malloc(size * sizeof **matrix);
    for (unsigned j = 0; j < size; j++) matrix[i][j] = (i * step + j) % 7 / 1024.0;
  }
  return matrix;
}
static void multiply(double **product, double **a, double **b, unsigned size) {
  for (unsigned i = 0; i < size; i++)
    for (unsigned j = 0; j < size; j++) {
      double sum = 0;
      for (unsigned k = 0; k < size; k++) sum += a[i][k] * b[k][j];
      product[i][j] = sum;
    }
}
int main(void) {
  double **a = filled(300, 2), **b = filled(300, 3), **c = filled(300, 1);
  for (int round = 0; round < 10; round++) { multiply(c, a, b, 300); multiply(a, c, b, 300); }
  printf("%ld\n", (long)(a[17][42] * 1.0e12));
}
