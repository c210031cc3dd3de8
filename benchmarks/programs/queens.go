package main

import "fmt"

const size = 13

var columns [size]bool
var rising, falling [2 * size]bool

func place(row int) (ways uint32) {
	if row == size {
		return 1
	}
	for column := 0; column < size; column++ {
		up, down := row+column, row+size-column
		if columns[column] || rising[up] || falling[down] {
			continue
		}
		columns[column], rising[up], falling[down] = true, true, true
		ways += place(row + 1)
		columns[column], rising[up], falling[down] = false, false, false
	}
	return
}
func main() { fmt.Println(place(0)) }
