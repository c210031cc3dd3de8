// The twin of channel.kl.
package main

import (
	"fmt"
	"os"
	"strconv"
)

type point struct{ x, y uint64 }

func main() {
	capacity, _ := strconv.Atoi(os.Args[1])
	count, _ := strconv.ParseUint(os.Args[2], 10, 64)
	points := make(chan point, capacity)
	go func() {
		for n := uint64(1); n <= count; n++ {
			points <- point{n, 1}
		}
		close(points)
	}()
	var total uint64
	for p := range points {
		total += p.x + p.y
	}
	fmt.Println(total)
}
