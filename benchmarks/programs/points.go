package main

import "fmt"

type point struct{ real, imaginary float64 }

func plus(a, b *point) *point { return &point{a.real + b.real, a.imaginary + b.imaginary} }
func squared(a *point) *point {
	return &point{float64(a.real*a.real) - float64(a.imaginary*a.imaginary), 2.0 * a.real * a.imaginary}
}
func main() {
	total := uint64(0)
	for y := 0.0; y < 900; y++ {
		for x := 0.0; x < 900; x++ {
			c, z := &point{x/300.0 - 2.0, y/300.0 - 1.5}, &point{}
			for round := 0; round < 200; round++ {
				z = plus(squared(z), c)
				if float64(z.real*z.real)+float64(z.imaginary*z.imaginary) > 4.0 {
					break
				}
				total++
			}
		}
	}
	fmt.Println(total)
}
