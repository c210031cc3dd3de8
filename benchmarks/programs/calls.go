package main

import "fmt"

func walk(depth uint32, path uint64) uint64 {
	if depth < 2 {
		return path & 3
	}
	return walk(depth-1, path*2) + walk(depth-2, path*2+1)
}
func main() { fmt.Println(walk(41, 1)) }
