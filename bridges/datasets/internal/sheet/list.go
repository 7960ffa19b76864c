package sheet

import (
	"regexp"
	"strings"
)

var (
	// wrapper matches what Python prints around a list's numbers, as in array([1, 2], dtype=float32).
	wrapper  = regexp.MustCompile(`[A-Za-z_][\w.]*\((?:'\w',)?|,\s*(?:dtype|device)=[^,)]*`)
	brackets = strings.NewReplacer("[", " ", "]", " ", "(", " ", ")", " ", "{", " ", "}", " ", ";", " ")
)

// AppendList reads a cell that holds numbers in brackets, as pandas saves a list or an array.
func AppendList(dst []float64, cell string) (_ []float64, ok bool) {
	if cell == "" || !strings.ContainsAny(cell[len(cell)-1:], "])}") || !strings.ContainsAny(cell, "[({") {
		return dst, false
	}
	if strings.IndexByte(cell, '(') > 0 {
		cell = wrapper.ReplaceAllString(cell, " ")
	} else if !strings.ContainsAny(cell[:1], "[({") {
		return dst, false
	}
	// Commas are decimal ones only where something else separates every number from the next.
	text, decimal := brackets.Replace(cell), Comma
	flat := !strings.ContainsAny(cell[1:], "[({")
	if !flat || len(strings.Fields(text)) < 2 || strings.Contains(text, ".") || strings.Contains(text, ", ") {
		text, decimal = strings.ReplaceAll(text, ",", " "), Point
	}
	for item := range strings.FieldsSeq(text) {
		x, isNumber := decimal.Parse(item)
		if !isNumber {
			return dst, false
		}
		dst, ok = append(dst, x), true
	}
	return dst, ok
}
