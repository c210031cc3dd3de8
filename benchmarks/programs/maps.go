package main

import "fmt"

func main() {
	counts, seed, total := map[uint32]uint32{}, uint32(1), uint64(0)
	for i := 0; i < 12000000; i++ {
		seed = seed*1664525 + 1013904223
		key := (seed >> 11) * 7
		count := counts[key] + 1
		counts[key] = count
		total += uint64(count)
	}
	fmt.Println(total, len(counts))
}
