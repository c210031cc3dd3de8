package main

import (
	"fmt"
	"strconv"
)

type message struct {
	body []byte
	next *message
}

func main() {
	head := &message{}
	tail, total := head, uint64(0)
	for n := uint64(0); n < 10000000; n++ {
		tail.next = &message{}
		tail = tail.next
		tail.body = strconv.AppendUint(append(make([]byte, 0, 16), "message "...), n, 10)
		if n >= 1000 {
			head = head.next
			total += uint64(head.body[len(head.body)-1])
		}
	}
	fmt.Println(total)
}
