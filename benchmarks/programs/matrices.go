package main

import "fmt"

func filled(size, step int) [][]float64 {
	matrix := make([][]float64, size)
	for i := range matrix {
		matrix[i] = make([]float64, size)
		for j := range matrix[i] {
			matrix[i][j] = float64((i*step+j)%7) / 1024.0
		}
	}
	return matrix
}
func multiply(product, a, b [][]float64) {
	for i := range a {
		for j := range a {
			sum := 0.0
			for k := range a {
				sum += float64(a[i][k] * b[k][j])
			}
			product[i][j] = sum
		}
	}
}
func main() {
	a, b, c := filled(300, 2), filled(300, 3), filled(300, 1)
	for round := 0; round < 10; round++ {
		multiply(c, a, b)
		multiply(a, c, b)
	}
	fmt.Println(int64(a[17][42] * 1.0e12))
}
