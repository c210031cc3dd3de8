#include <stdio.h>
#include <stdlib.h>
typedef struct Node {
  enum { NUMBER, VARIABLE, SUM, PRODUCT } kind;
  union { long value; unsigned ordinal; struct { struct Node *left, *right; }; };
} Node;
static unsigned seed = 1;
static Node *grow(unsigned depth) {
  seed = seed * 1664525 + 1013904223;
  unsigned choice = seed >> 24;
  Node *node = malloc(sizeof *node);
  if (!depth) {
    *node = choice < 128 ? (Node){NUMBER, .value = choice} : (Node){VARIABLE, .ordinal = choice % 4};
    return node;
  }
  node->kind = choice < 160 ? SUM : PRODUCT;
  node->left = grow(depth - 1);
  node->right = grow(depth - 1);
  return node;
}
static long evaluate(const Node *node, const long *variables) {
  if (node->kind == NUMBER) return node->value;
  if (node->kind == VARIABLE) return variables[node->ordinal];
  if (node->kind == SUM) return evaluate(node->left, variables) + evaluate(node->right, variables);
  return evaluate(node->left, variables) * evaluate(node->right, variables) % 10007;
}
int main(void) {
  long variables[] = {1, 2, 3, 4}, total = 0;
  Node *tree = grow(9);
  for (unsigned round = 0; round < 150000; round++) {
    variables[round % 4] = round % 1000;
    total += evaluate(tree, variables);
  }
  printf("%ld\n", total);
}
