package main

import "fmt"

type node struct {
	key         uint32
	height      int32
	left, right *node
}

func height(n *node) int32 {
	if n == nil {
		return 0
	}
	return n.height
}
func measure(n *node) {
	l, r := height(n.left), height(n.right)
	if r > l {
		l = r
	}
	n.height = l + 1
}
func turnRight(n *node) *node {
	top := n.left
	n.left = top.right
	top.right = n
	measure(n)
	measure(top)
	return top
}
func turnLeft(n *node) *node {
	top := n.right
	n.right = top.left
	top.left = n
	measure(n)
	measure(top)
	return top
}
func insert(n *node, key uint32) *node {
	if n == nil {
		return &node{key: key, height: 1}
	}
	if key < n.key {
		n.left = insert(n.left, key)
	} else if key > n.key {
		n.right = insert(n.right, key)
	}
	measure(n)
	lean := height(n.left) - height(n.right)
	if lean > 1 {
		if key > n.left.key {
			n.left = turnLeft(n.left)
		}
		return turnRight(n)
	}
	if lean < -1 {
		if key < n.right.key {
			n.right = turnRight(n.right)
		}
		return turnLeft(n)
	}
	return n
}
func main() {
	seed, total := uint32(1), uint64(0)
	for round := 0; round < 150; round++ {
		var root *node
		for i := 0; i < 20000; i++ {
			seed = seed*1664525 + 1013904223
			root = insert(root, seed>>12)
		}
		total += uint64(root.key) + uint64(root.height)
	}
	fmt.Println(total)
}
