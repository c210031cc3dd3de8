"""Generates the programs that measure compile time."""
from pathlib import Path
from string import Template

KL = Template("""module U$i;
	tuple TPair;
		atr a, uint;
		atr b, uint, $k;
	etuple;
	record TItem;
		atr pair, TPair;
		atr next, RefN TItem;
	erecord;
	func Mix, uint;
		prm pair, TPair;
		if pair.a > pair.b;
			return ((pair.a - pair.b) * $m) % 1009;
		elif pair.a == pair.b;
			return $i;
		eif;
		return (pair.a + pair.b) / $m;
	efunc;
	func Fold, uint;
		prm item, RefN TItem;
		var total, uint;
		while item != null;
			set total, (total + Mix[item.pair]) % 65521;
			set item, item.next;
		ewhile;
		return total;
	efunc;
	func Run, uint;
		prm seed, uint;
		var head, RefN TItem;
		var n, uint;
		while n < ((seed % 9) + 2);
			create head, ((seed + n), head);
			if (n & 1) == 1;
				head.pair.b += n * $m;
			eif;
			incr n;
		ewhile;
		return (Fold[head] + Fold[head.next] + seed) % 65521;
	efunc;
	cmd Step;
		prm ioSeed, InOut uint;
		set ioSeed, Run[ioSeed] + Run[ioSeed ^ $k];
		$next
	ecmd;
emodule;
""")
C = Template("""typedef struct { unsigned a, b; } Pair$i;
typedef struct Item$i { Pair$i pair; struct Item$i *next; } Item$i;
static unsigned mix$i(Pair$i p) {
  if (p.a > p.b) return (p.a - p.b) * $m % 1009;
  if (p.a == p.b) return $i;
  return (p.a + p.b) / $m;
}
static unsigned fold$i(Item$i *item) {
  unsigned total = 0;
  for (; item; item = item->next) total = (total + mix$i(item->pair)) % 65521;
  return total;
}
static unsigned run$i(unsigned seed) {
  Item$i *head = 0;
  for (unsigned n = 0; n < seed % 9 + 2; n++) {
    Item$i *item = malloc(sizeof *item);
    *item = (Item$i){{seed + n, $k}, head};
    head = item;
    if (n & 1) head->pair.b += n * $m;
  }
  unsigned result = (fold$i(head) + fold$i(head->next) + seed) % 65521;
  while (head) { Item$i *next = head->next; free(head); head = next; }
  return result;
}
void step$i(unsigned *seed) {
  *seed = run$i(*seed) + run$i(*seed ^ $k);
  $next
}
""")
GO = Template("""type pair$i struct{ a, b uint32 }
type item$i struct { pair pair$i; next *item$i }
func mix$i(p pair$i) uint32 {
	if p.a > p.b { return (p.a - p.b) * $m % 1009 }
	if p.a == p.b { return $i }
	return (p.a + p.b) / $m
}
func fold$i(item *item$i) (total uint32) {
	for ; item != nil; item = item.next { total = (total + mix$i(item.pair)) % 65521 }
	return
}
func run$i(seed uint32) uint32 {
	var head *item$i
	for n := uint32(0); n < seed%9+2; n++ {
		head = &item$i{pair$i{seed + n, $k}, head}
		if n&1 == 1 { head.pair.b += n * $m }
	}
	return (fold$i(head) + fold$i(head.next) + seed) % 65521
}
func step$i(seed *uint32) {
	*seed = run$i(*seed) + run$i(*seed ^ $k)
	$next
}
""")
LONG_HEAD = """record TBox;
	atr value, uint;
erecord;
cmd Main;
	var total, uint;
	var items, TArray[uint];
	var text, TText;
	var box, RefN TBox;
"""
LONG_PART = Template("""	var v$i, uint;
	set v$i, ((total * $m) + $i) % 65521;
	MArray.AppendItem items, v$i;
	if (v$i & 1) == 0;
		create box, (v$i);
		MText.AppendDecInt text, box.value;
	eif;
	repeat $m;
		set total, (total + items[v$i % GetCount[items]]) % 65521;
	erepeat;
""")
LANGUAGES: dict[str, tuple[str, Template, str, str]] = {
    "kl": ("", KL, "U{}.Step ioSeed;",
           "cmd Main;\n\tvar seed, uint, 1;\n\tU{}.Step seed;\n\tMCLI.Output seed;\necmd;\n"),
    "c": ("#include <stdio.h>\n#include <stdlib.h>\n", C, "step{}(seed);",
          'int main(void) {{ unsigned seed = 1; step{}(&seed); printf("%u\\n", seed); }}\n'),
    "go": ('package main\nimport "fmt"\n', GO, "step{}(seed)",
           "func main() {{ seed := uint32(1); step{}(&seed); fmt.Println(seed) }}\n"),
}


def write(folder: Path, units: int) -> None:
    """Writes large.kl, large.c and large.go. A unit is 46 lines of KL."""
    for suffix, (head, unit, call, tail) in LANGUAGES.items():
        body = (
            unit.substitute(i=i, k=100 + i * 37 % 50000, m=3 + i % 29, next=call.format(i - 1) if i else "")
            for i in range(units)
        )
        (folder / f"large.{suffix}").write_text(head + "".join(body) + tail.format(units - 1))


def long_command(lines: int) -> str:
    """One command of about so many lines, with checks, branches, loops, texts and records."""
    parts = (LONG_PART.substitute(i=i, m=3 + i % 29) for i in range(lines // LONG_PART.template.count("\n")))
    return LONG_HEAD + "".join(parts) + "\tMCLI.Output total, GetSize[text];\necmd;\n"
