#include <stdio.h>
#include <stdlib.h>
static void sort(unsigned *items, int low, int high) {
  if (low >= high) return;
  unsigned pivot = items[(low + high) / 2];
  int i = low, j = high;
  while (i <= j) {
    while (items[i] < pivot) i++;
    while (items[j] > pivot) j--;
    if (i <= j) { unsigned item = items[i]; items[i++] = items[j]; items[j--] = item; }
  }
  sort(items, low, j);
  sort(items, i, high);
}
int main(void) {
  unsigned count = 4000000, seed = 1, *items = malloc(count * sizeof *items);
  unsigned long total = 0;
  for (unsigned i = 0; i < count; i++) { seed = seed * 1664525 + 1013904223; items[i] = seed >> 4; }
  sort(items, 0, count - 1);
  for (unsigned i = 0; i < count; i++) total = total * 31 + items[i];
  printf("%lu\n", total);
}
