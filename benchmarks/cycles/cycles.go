package main

import (
	"fmt"
	"os"
	"strconv"
)

type node struct {
	other  *node
	number uint64
}

//go:noinline
func pair(number uint64) *node {
	first := &node{number: number}
	first.other = &node{first, number + 1}
	return first
}

func main() {
	count, _ := strconv.Atoi(os.Args[1])
	var living *node
	var sum uint64
	for i := 0; i < count; i++ {
		living = &node{living, 1}
	}
	for number := uint64(0); number < 20_000_000; number++ {
		sum += pair(number).other.number
	}
	for ; living != nil; living = living.other {
		sum += living.number
	}
	fmt.Println(sum)
}
