package main

import "fmt"

func sort(items []uint32, low, high int) {
	if low >= high {
		return
	}
	pivot, i, j := items[(low+high)/2], low, high
	for i <= j {
		for items[i] < pivot {
			i++
		}
		for items[j] > pivot {
			j--
		}
		if i <= j {
			items[i], items[j] = items[j], items[i]
			i++
			j--
		}
	}
	sort(items, low, j)
	sort(items, i, high)
}
func main() {
	items, seed, total := make([]uint32, 4000000), uint32(1), uint64(0)
	for i := range items {
		seed = seed*1664525 + 1013904223
		items[i] = seed >> 4
	}
	sort(items, 0, len(items)-1)
	for _, item := range items {
		total = total*31 + uint64(item)
	}
	fmt.Println(total)
}
