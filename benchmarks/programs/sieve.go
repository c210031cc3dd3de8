package main

import "fmt"

func main() {
	room, total := make([]bool, 400400), uint64(0)
	for extra := 0; extra < 400; extra++ {
		crossed := room[:400000+extra]
		for n := range crossed {
			crossed[n] = false
		}
		for n := 2; n < len(crossed); n++ {
			if !crossed[n] {
				total += uint64(n)
				for at := n * 2; at < len(crossed); at += n {
					crossed[at] = true
				}
			}
		}
	}
	fmt.Println(total)
}
