package main

import "fmt"

func least(a, b uint32) uint32 {
	if a < b {
		return a
	}
	return b
}
func main() {
	var a, b []uint8
	var row []uint32
	seed := uint32(7)
	for i := 0; i < 16000; i++ {
		seed = seed*1664525 + 1013904223
		a = append(a, uint8(seed>>30))
		b = append(b, uint8(seed>>20&3))
	}
	for j := 0; j <= len(b); j++ {
		row = append(row, uint32(j))
	}
	for i := range a {
		diagonal := row[0]
		row[0] = uint32(i + 1)
		for j := range b {
			above, cost := row[j+1], uint32(0)
			if a[i] != b[j] {
				cost = 1
			}
			row[j+1] = least(least(above+1, row[j]+1), diagonal+cost)
			diagonal = above
		}
	}
	fmt.Println(row[len(b)])
}
