package main

import (
	"fmt"
	"math"
)

type vector struct{ x, y, z float64 }
type body struct {
	at, speed vector
	mass      float64
}

func addScaled(a, b vector, k float64) vector {
	return vector{a.x + float64(b.x*k), a.y + float64(b.y*k), a.z + float64(b.z*k)}
}
func dot(a, b vector) float64 { return float64(a.x*b.x) + float64(a.y*b.y) + float64(a.z*b.z) }
func attract(a, b *body) {
	gap := addScaled(b.at, a.at, -1.0)
	square := dot(gap, gap) + 0.5
	pull := 0.001 / (square * math.Sqrt(square))
	a.speed = addScaled(a.speed, gap, b.mass*pull)
	b.speed = addScaled(b.speed, gap, -(a.mass * pull))
}
func main() {
	var bodies []body
	for n := 1; n <= 6; n++ {
		bodies = append(bodies, body{vector{float64(n), float64(n * n % 5), float64(n * 3 % 4)}, vector{0, 0.01 * float64(n), 0}, float64(n)})
	}
	for step := 0; step < 4000000; step++ {
		for i := range bodies {
			for j := i + 1; j < len(bodies); j++ {
				attract(&bodies[i], &bodies[j])
			}
		}
		for i := range bodies {
			bodies[i].at = addScaled(bodies[i].at, bodies[i].speed, 0.001)
		}
	}
	fmt.Println(int64(dot(bodies[0].at, bodies[5].at) * 1000.0))
}
