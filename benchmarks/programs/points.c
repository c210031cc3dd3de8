#include <stdio.h>
#include <stdlib.h>
typedef struct { double real, imaginary; } Complex;
static Complex *make(double real, double imaginary) {
  Complex *made = malloc(sizeof *made);
  *made = (Complex){real, imaginary};
  return made;
}
static Complex *plus(Complex *a, Complex *b) { return make(a->real + b->real, a->imaginary + b->imaginary); }
static Complex *squared(Complex *a) { return make(a->real * a->real - a->imaginary * a->imaginary, 2.0 * a->real * a->imaginary); }
int main(void) {
  unsigned long total = 0;
  for (unsigned y = 0; y < 900; y++)
    for (unsigned x = 0; x < 900; x++) {
      Complex *c = make(x / 300.0 - 2.0, y / 300.0 - 1.5), *z = make(0, 0);
      for (int round = 0; round < 200; round++, total++) {
        Complex *square = squared(z), *next = plus(square, c);
        free(square);
        free(z);
        z = next;
        if (z->real * z->real + z->imaginary * z->imaginary > 4.0) break;
      }
      free(c);
      free(z);
    }
  printf("%lu\n", total);
}
