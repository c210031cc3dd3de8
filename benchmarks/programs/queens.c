#include <stdbool.h>
#include <stdio.h>
enum { SIZE = 13 };
static bool columns[SIZE], rising[2 * SIZE], falling[2 * SIZE];
static unsigned place(unsigned row) {
  if (row == SIZE) return 1;
  unsigned ways = 0;
  for (unsigned column = 0; column < SIZE; column++) {
    unsigned up = row + column, down = row + SIZE - column;
    if (columns[column] || rising[up] || falling[down]) continue;
    columns[column] = rising[up] = falling[down] = true;
    ways += place(row + 1);
    columns[column] = rising[up] = falling[down] = false;
  }
  return ways;
}
int main(void) { printf("%u\n", place(0)); }
