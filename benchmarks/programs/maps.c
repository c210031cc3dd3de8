#include <stdio.h>
#include <stdlib.h>
/* Open addressing, at most three quarters full. A count of 0 marks a free entry. */
typedef struct { unsigned key, count; } Entry;
static Entry *find(Entry *table, unsigned bits, unsigned key) {
  unsigned at = key * 0x9E3779B97F4A7C15ul >> (64 - bits);
  while (table[at].count && table[at].key != key) at = (at + 1) & ((1u << bits) - 1);
  return &table[at];
}
int main(void) {
  unsigned bits = 3, used = 0, seed = 1;
  unsigned long total = 0;
  Entry *table = calloc(1u << bits, sizeof *table);
  for (int i = 0; i < 12000000; i++) {
    seed = seed * 1664525 + 1013904223;
    unsigned key = (seed >> 11) * 7;
    Entry *entry = find(table, bits, key);
    entry->key = key;
    total += ++entry->count;
    if (entry->count == 1 && ++used > 3u << (bits - 2)) {
      Entry *larger = calloc(2u << bits, sizeof *table);
      for (unsigned at = 0; at < 1u << bits; at++)
        if (table[at].count) *find(larger, bits + 1, table[at].key) = table[at];
      free(table);
      table = larger;
      bits++;
    }
  }
  printf("%lu %u\n", total, used);
}
