package main

import "fmt"

type node interface{}
type number struct{ value int64 }
type variable struct{ ordinal uint32 }
type sum struct{ left, right node }
type product struct{ left, right node }

var seed uint32 = 1

func grow(depth uint) node {
	seed = seed*1664525 + 1013904223
	choice := seed >> 24
	switch {
	case depth == 0 && choice < 128:
		return &number{int64(choice)}
	case depth == 0:
		return &variable{choice % 4}
	case choice < 160:
		return &sum{grow(depth - 1), grow(depth - 1)}
	}
	return &product{grow(depth - 1), grow(depth - 1)}
}
func evaluate(n node, variables []int64) int64 {
	switch n := n.(type) {
	case *number:
		return n.value
	case *variable:
		return variables[n.ordinal]
	case *sum:
		return evaluate(n.left, variables) + evaluate(n.right, variables)
	}
	p := n.(*product)
	return evaluate(p.left, variables) * evaluate(p.right, variables) % 10007
}
func main() {
	variables, total, tree := []int64{1, 2, 3, 4}, int64(0), grow(9)
	for round := int64(0); round < 150000; round++ {
		variables[round%4] = round % 1000
		total += evaluate(tree, variables)
	}
	fmt.Println(total)
}
