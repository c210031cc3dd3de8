// What examples/csv.kl does with no options, using encoding/csv.
package main

import (
	"encoding/csv"
	"fmt"
	"io"
	"log"
	"math"
	"os"
	"strconv"
	"strings"
)

type column struct {
	filled, textLine int
	sum, least, most float64
	text             string
}

func rounded(number float64) string {
	return strings.TrimSuffix(strings.TrimRight(strconv.FormatFloat(number, 'f', 4, 64), "0"), ".")
}

func main() {
	reader := csv.NewReader(os.Stdin)
	names, err := reader.Read()
	if err != nil {
		log.Fatal(err)
	}
	reader.ReuseRecord = true
	columns := make([]column, len(names))
	width, rows := 0, 0
	for at, name := range names {
		columns[at].least, columns[at].most = math.Inf(1), math.Inf(-1)
		if len(name) > width {
			width = len(name)
		}
	}
	for ; ; rows++ {
		fields, err := reader.Read()
		if err == io.EOF {
			break
		} else if err != nil {
			log.Fatal(err)
		}
		for at, field := range fields {
			if field == "" {
				continue
			}
			c := &columns[at]
			c.filled++
			if c.textLine != 0 {
				continue
			}
			number, err := strconv.ParseFloat(field, 64)
			if err != nil {
				c.text = field
				c.textLine, _ = reader.FieldPos(0)
				continue
			}
			c.sum += number
			if number < c.least {
				c.least = number
			}
			if number > c.most {
				c.most = number
			}
		}
	}
	fmt.Println(rows, "rows")
	for at, c := range columns {
		fmt.Printf("  %-*s  %*d filled", width, names[at], len(strconv.Itoa(rows)), c.filled)
		if c.textLine != 0 {
			fmt.Printf(", text such as \"%s\" on line %d\n", c.text, c.textLine)
		} else {
			fmt.Printf(", from %s to %s, sum %s, mean %s\n",
				rounded(c.least), rounded(c.most), rounded(c.sum), rounded(c.sum/float64(c.filled)))
		}
	}
}
