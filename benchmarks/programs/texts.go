package main

import "fmt"

func main() {
	var line, word []byte
	greatest, seed, total := "", uint32(1), uint64(0)
	for round := 0; round < 600000; round++ {
		line = line[:0]
		for i := 0; i < 80; i++ {
			seed = seed*1664525 + 1013904223
			ch := byte('a' + (seed>>16)%26)
			if seed>>29 == 0 {
				ch = ' '
			}
			line = append(line, ch)
		}
		line = append(line, ' ')
		for _, ch := range line {
			if ch != ' ' {
				word = append(word, ch)
				continue
			}
			if string(word) > greatest {
				greatest = string(word)
			} else if string(word) == "the" {
				total += 1000
			}
			total += uint64(len(word))
			word = word[:0]
		}
	}
	fmt.Println(total, greatest)
}
