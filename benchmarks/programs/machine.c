#include <stdio.h>
#include <stdlib.h>
enum { PUSH, LOAD, STORE, ADD, MULTIPLY, REMAINDER, JUMP_IF_LESS, STOP };
typedef struct { unsigned char code; int operand; } Step;
typedef struct { long *stack; unsigned count, room; long variables[4]; } Machine;
static void push(Machine *m, long value) {
  if (m->count == m->room) m->stack = realloc(m->stack, (m->room = m->room * 2 + 4) * sizeof(long));
  m->stack[m->count++] = value;
}
static long pop(Machine *m) { return m->stack[--m->count]; }
static void run(Machine *m, const Step *steps) {
  for (unsigned next = 0;;) {
    Step step = steps[next++];
    long top;
    switch (step.code) {
    case PUSH: push(m, step.operand); break;
    case LOAD: push(m, m->variables[step.operand]); break;
    case STORE: m->variables[step.operand] = pop(m); break;
    case ADD: top = pop(m); push(m, top + pop(m)); break;
    case MULTIPLY: top = pop(m); push(m, top * pop(m)); break;
    case REMAINDER: push(m, pop(m) % step.operand); break;
    case JUMP_IF_LESS: top = pop(m); if (top > pop(m)) next = step.operand; break;
    default: return;
    }
  }
}
int main(void) {
  Step steps[] = {{LOAD, 0}, {LOAD, 0}, {MULTIPLY}, {LOAD, 1}, {ADD}, {REMAINDER, 1000003}, {STORE, 1},
                  {LOAD, 0}, {PUSH, 1}, {ADD}, {STORE, 0},
                  {LOAD, 0}, {PUSH, 20000000}, {JUMP_IF_LESS, 0}, {STOP}};
  Machine *machine = calloc(1, sizeof *machine);
  run(machine, steps);
  printf("%ld\n", machine->variables[1]);
}
