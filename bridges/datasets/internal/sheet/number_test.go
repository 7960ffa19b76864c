package sheet

import (
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
)

func TestNumbersAreReadExactly(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 20000 {
		text := strconv.FormatFloat(random.NormFloat64()*1000, "fg"[random.IntN(2)], random.IntN(16), 64)
		want, _ := strconv.ParseFloat(text, 64)
		point, _ := Point.Parse(text)
		comma, _ := Comma.Parse(strings.Replace(text, ".", ",", 1))
		if point != want || comma != want {
			t.Fatalf("%s was read as %v and %v", text, point, comma)
		}
	}
}

func TestSpreadsheetSpellings(t *testing.T) {
	for text, want := range map[string]float64{
		"1.234,5": 1234.5, "1\u202f234": 1234, "\u22120,5": -0.5, "'7": 7, "１２": 12, "WAHR": 1, "1,5E-01": 0.15,
	} {
		if got, ok := Comma.Parse(text); !ok || got != want {
			t.Errorf("%q was read as %v, %v", text, got, ok)
		}
	}
	for _, text := range []string{"1.5", "1,2,3", ",", "-,", "1_0", "12.34,5", "5%"} {
		if got, ok := Comma.Parse(text); ok {
			t.Errorf("%q was read as %v", text, got)
		}
	}
}
