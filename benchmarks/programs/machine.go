package main

import "fmt"

const (
	push = iota
	load
	store
	add
	multiply
	remainder
	jumpIfLess
	stop
)

type step struct {
	code    uint8
	operand int32
}
type machine struct {
	stack     []int64
	variables [4]int64
}

func (m *machine) push(value int64) { m.stack = append(m.stack, value) }
func (m *machine) pop() int64 {
	last := len(m.stack) - 1
	top := m.stack[last]
	m.stack = m.stack[:last]
	return top
}
func (m *machine) run(steps []step) {
	for next := int32(0); ; {
		s := steps[next]
		next++
		switch s.code {
		case push:
			m.push(int64(s.operand))
		case load:
			m.push(m.variables[s.operand])
		case store:
			m.variables[s.operand] = m.pop()
		case add:
			m.push(m.pop() + m.pop())
		case multiply:
			m.push(m.pop() * m.pop())
		case remainder:
			m.push(m.pop() % int64(s.operand))
		case jumpIfLess:
			if m.pop() > m.pop() {
				next = s.operand
			}
		default:
			return
		}
	}
}
func main() {
	m := &machine{}
	m.run([]step{{load, 0}, {load, 0}, {multiply, 0}, {load, 1}, {add, 0}, {remainder, 1000003}, {store, 1},
		{load, 0}, {push, 1}, {add, 0}, {store, 0}, {load, 0}, {push, 20000000}, {jumpIfLess, 0}, {stop, 0}})
	fmt.Println(m.variables[1])
}
