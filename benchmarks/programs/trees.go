package main

import "fmt"

type tree struct{ left, right *tree }

func build(depth uint) *tree {
	if depth == 0 {
		return &tree{}
	}
	return &tree{build(depth - 1), build(depth - 1)}
}
func count(t *tree) uint32 {
	if t.left == nil {
		return 1
	}
	return count(t.left) + count(t.right) + 1
}
func main() {
	kept, total := build(18), uint64(0)
	for depth := uint(4); depth <= 16; depth += 4 {
		for n := 1 << (21 - depth); n > 0; n-- {
			total += uint64(count(build(depth)))
		}
	}
	fmt.Println(total, count(kept))
}
