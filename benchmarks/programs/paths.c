#include <stdio.h>
#include <stdlib.h>
#include <string.h>
enum { SIDE = 1800, CELLS = SIDE * SIDE };
typedef struct { unsigned cost, cell; } Visit;
typedef struct { Visit *items; unsigned count, room; } Heap;
static void push(Heap *heap, Visit visit) {
  if (heap->count == heap->room) heap->items = realloc(heap->items, (heap->room = heap->room * 2 + 4) * sizeof visit);
  unsigned at = heap->count++;
  for (; at > 0 && heap->items[(at - 1) / 2].cost > visit.cost; at = (at - 1) / 2) heap->items[at] = heap->items[(at - 1) / 2];
  heap->items[at] = visit;
}
static Visit pop(Heap *heap) {
  unsigned at = 0, count = --heap->count;
  Visit *items = heap->items, first = items[0], last = items[count];
  while (at * 2 + 1 < count) {
    unsigned child = at * 2 + 1;
    if (items[child + 1].cost < items[child].cost) child++;
    if (items[child].cost >= last.cost) break;
    items[at] = items[child];
    at = child;
  }
  items[at] = last;
  return first;
}
int main(void) {
  unsigned char *tolls = malloc(CELLS);
  unsigned seed = 1, *costs = memset(malloc(CELLS * sizeof *costs), 0xFF, CELLS * sizeof *costs);
  int moves[] = {1, -1, SIDE, -SIDE};
  Heap heap = {0};
  for (int i = 0; i < CELLS; i++) { seed = seed * 1664525 + 1013904223; tolls[i] = (seed >> 28) + 1; }
  costs[0] = 0;
  push(&heap, (Visit){0, 0});
  while (heap.count) {
    Visit visit = pop(&heap);
    if (visit.cost > costs[visit.cell]) continue;
    for (int i = 0; i < 4; i++) {
      long cell = (long)visit.cell + moves[i];
      if (cell >= 0 && cell < CELLS && visit.cost + tolls[cell] < costs[cell])
        push(&heap, (Visit){costs[cell] = visit.cost + tolls[cell], cell});
    }
  }
  printf("%u\n", costs[CELLS - 1]);
}
