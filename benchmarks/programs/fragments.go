package main

import "fmt"

func main() {
	letters, seed, total := []byte{}, uint32(1), uint64(0)
	for i := 0; i < 4000000; i++ {
		seed = seed*1664525 + 1013904223
		letters = append(letters, "acgt"[seed>>30])
	}
	text, counts := string(letters), map[string]uint32{}
	for size := 1; size <= 6; size++ {
		for at := 0; at+size <= len(text); at++ {
			counts[text[at:at+size]]++
		}
	}
	for piece, count := range counts {
		total += uint64(count) * uint64(piece[0])
	}
	fmt.Println(total, len(counts))
}
