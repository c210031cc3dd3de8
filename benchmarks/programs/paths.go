package main

import "fmt"

const side = 1800

type visit struct{ cost, cell uint32 }

func push(heap []visit, v visit) []visit {
	at := len(heap)
	heap = append(heap, v)
	for ; at > 0 && heap[(at-1)/2].cost > v.cost; at = (at - 1) / 2 {
		heap[at] = heap[(at-1)/2]
	}
	heap[at] = v
	return heap
}
func pop(heap []visit) ([]visit, visit) {
	at, count := 0, len(heap)-1
	first, last := heap[0], heap[count]
	for at*2+1 < count {
		child := at*2 + 1
		if heap[child+1].cost < heap[child].cost {
			child++
		}
		if heap[child].cost >= last.cost {
			break
		}
		heap[at] = heap[child]
		at = child
	}
	heap[at] = last
	return heap[:count], first
}
func main() {
	tolls, costs, seed := make([]uint8, side*side), make([]uint32, side*side), uint32(1)
	for i := range tolls {
		seed = seed*1664525 + 1013904223
		tolls[i] = uint8(seed>>28) + 1
		costs[i] = 0xFFFFFFFF
	}
	costs[0] = 0
	for heap := push(nil, visit{}); len(heap) > 0; {
		var v visit
		heap, v = pop(heap)
		if v.cost > costs[v.cell] {
			continue
		}
		for _, move := range [4]int{1, -1, side, -side} {
			cell := int(v.cell) + move
			if cell >= 0 && cell < len(costs) && v.cost+uint32(tolls[cell]) < costs[cell] {
				costs[cell] = v.cost + uint32(tolls[cell])
				heap = push(heap, visit{costs[cell], uint32(cell)})
			}
		}
	}
	fmt.Println(costs[len(costs)-1])
}
