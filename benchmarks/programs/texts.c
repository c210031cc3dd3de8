#include <stdio.h>
#include <stdlib.h>
#include <string.h>
typedef struct { char *data; size_t size, room; } Text;
static void append(Text *text, char ch) {
  if (text->size == text->room) text->data = realloc(text->data, text->room = text->room * 2 + 16);
  text->data[text->size++] = ch;
}
static int compare(const Text *a, const Text *b) {
  size_t common = a->size < b->size ? a->size : b->size;
  int order = common ? memcmp(a->data, b->data, common) : 0;
  return order ? order : (a->size > b->size) - (a->size < b->size);
}
int main(void) {
  Text line = {0}, word = {0}, greatest = {0};
  unsigned seed = 1;
  unsigned long total = 0;
  for (int round = 0; round < 600000; round++) {
    line.size = 0;
    for (int i = 0; i < 80; i++) {
      seed = seed * 1664525 + 1013904223;
      append(&line, seed >> 29 == 0 ? ' ' : 'a' + (seed >> 16) % 26);
    }
    append(&line, ' ');
    for (size_t i = 0; i < line.size; i++) {
      if (line.data[i] != ' ') { append(&word, line.data[i]); continue; }
      if (compare(&word, &greatest) > 0) {
        greatest.size = 0;
        for (size_t j = 0; j < word.size; j++) append(&greatest, word.data[j]);
      } else if (word.size == 3 && !memcmp(word.data, "the", 3)) total += 1000;
      total += word.size;
      word.size = 0;
    }
  }
  printf("%lu %.*s\n", total, (int)greatest.size, greatest.data);
}
