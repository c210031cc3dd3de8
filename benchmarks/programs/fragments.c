#include <stdio.h>
#include <stdlib.h>
#include <string.h>
/* Open addressing, at most half full, with FNV-1a. The table owns its keys. */
typedef struct { char *key; unsigned size, hash, count; } Entry;
static Entry *find(Entry *table, unsigned mask, const char *key, unsigned size, unsigned hash) {
  for (unsigned at = hash & mask;; at = (at + 1) & mask) {
    Entry *entry = &table[at];
    if (!entry->key || (entry->hash == hash && entry->size == size && !memcmp(entry->key, key, size)))
      return entry;
  }
}
int main(void) {
  unsigned length = 4000000, seed = 1, mask = 15, used = 0;
  unsigned long total = 0;
  char *text = malloc(length);
  Entry *table = calloc(mask + 1, sizeof *table);
  for (unsigned at = 0; at < length; at++) {
    seed = seed * 1664525 + 1013904223;
    text[at] = "acgt"[seed >> 30];
  }
  for (unsigned size = 1; size <= 6; size++)
    for (unsigned at = 0; at + size <= length; at++) {
      unsigned long wide = 14695981039346656037ul;
      for (unsigned i = 0; i < size; i++) wide = (wide ^ text[at + i]) * 1099511628211ul;
      unsigned hash = wide ^ wide >> 32;
      Entry *entry = find(table, mask, text + at, size, hash);
      if (entry->count++) continue;
      *entry = (Entry){strndup(text + at, size), size, hash, 1};
      if (++used > mask / 2) {
        Entry *larger = calloc(2 * mask + 2, sizeof *table);
        for (Entry *old = table; old <= table + mask; old++)
          if (old->key) *find(larger, 2 * mask + 1, old->key, old->size, old->hash) = *old;
        free(table);
        table = larger;
        mask = 2 * mask + 1;
      }
    }
  for (Entry *entry = table; entry <= table + mask; entry++)
    if (entry->key) total += (unsigned long)entry->count * entry->key[0];
  printf("%lu %u\n", total, used);
}
