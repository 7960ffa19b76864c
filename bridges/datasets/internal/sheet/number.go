package sheet

import (
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"strconv"
	"strings"

	"golang.org/x/text/width"
)

// Decimal is the character between a number's whole part and its fraction.
type Decimal byte

// The decimal separators.
const (
	Point Decimal = '.'
	Comma Decimal = ','
)

func (d Decimal) String() string {
	if d == Comma {
		return "comma"
	}
	return "point"
}

// sheetError matches what a spreadsheet shows for a failed formula, in any language: #N/A, #NV, #DIV/0!, #NAME?.
var sheetError = regexp.MustCompile(`^#(N/?[ABDV]|¡?¿?[\p{Lu}/0]+[!?])$`)

// words are the cells that stand for a number: truth values as spreadsheets translate them, and
// the usual ways to say that a value is missing.
var words = func() map[string]float64 {
	words := map[string]float64{"": math.NaN()}
	for _, word := range strings.Fields("true yes t y wahr vrai verdadero vero verdadeiro waar") {
		words[word] = 1
	}
	for _, word := range strings.Fields("false no f n falsch faux falso onwaar") {
		words[word] = 0
	}
	for _, word := range strings.Fields("na n/a null none - -nan") {
		words[word] = math.NaN()
	}
	return words
}()

var (
	signs = strings.NewReplacer("\u2212", "-", "\u00a0", " ", "\u202f", " ", "\u2019", "'")
	// grouped matches a number with marks between its thousands.
	grouped = map[Decimal]*regexp.Regexp{
		Point: regexp.MustCompile(`^[-+]?[1-9]\d{0,2}([, ']\d{3})+(\.\d*)?$`),
		Comma: regexp.MustCompile(`^[-+]?[1-9]\d{0,2}([. ']\d{3})+(,\d*)?$`),
	}
)

// Parse reads a cell. A truth value is 0 or 1, and a cell that is empty or says "NA" is NaN.
func (d Decimal) Parse(cell string) (float64, bool) {
	if x, ok := d.short(cell); ok {
		return x, true
	}
	if x, ok := words[strings.ToLower(cell)]; ok {
		return x, true
	}
	if x, ok := d.plain(cell); ok {
		return x, true
	}
	if sheetError.MatchString(cell) {
		return math.NaN(), true
	}
	if cell = strings.TrimPrefix(signs.Replace(width.Fold.String(cell)), "'"); grouped[d].MatchString(cell) {
		cell = strings.Map(func(c rune) rune {
			if c != rune(d) && strings.ContainsRune(",. '", c) {
				return -1
			}
			return c
		}, cell)
	}
	return d.plain(cell)
}

// short reads the commonest cells quickly. Up to 15 digits, one division gives the nearest float.
func (d Decimal) short(cell string) (float64, bool) {
	digits, negative := strings.CutPrefix(cell, "-")
	if len(digits) == 0 || len(digits) > 15 || len(digits) == 1 && digits[0] == byte(d) {
		return 0, false
	}
	whole, point := 0, -1
	for i := range len(digits) {
		if c := digits[i]; c-'0' <= 9 {
			whole = 10*whole + int(c-'0')
		} else if c == byte(d) && point < 0 {
			point = i
		} else {
			return 0, false
		}
	}
	x := float64(whole)
	if point >= 0 {
		x /= math.Pow10(len(digits) - 1 - point)
	}
	if negative {
		x = -x
	}
	return x, true
}

func (d Decimal) plain(cell string) (float64, bool) {
	if d == Comma {
		if strings.IndexByte(cell, '.') >= 0 {
			return 0, false
		}
		cell = strings.Replace(cell, ",", ".", 1)
	}
	x, err := strconv.ParseFloat(cell, 64)
	return x, err == nil && strings.IndexByte(cell, '_') < 0
}

// isNumber is also true of a list of numbers.
func isNumber(cell string) bool {
	if _, isList := AppendList(nil, cell); isList {
		return true
	}
	if len(cell) > 400 || !strings.ContainsAny(cell, "0123456789") {
		return false
	}
	_, point := Point.Parse(cell)
	_, comma := Comma.Parse(cell)
	return point || comma
}

// FindDecimal reads on until a cell can be read in only one way.
// It fails if none can, and some cell such as 1,234 has two readings.
func (r *Reader) FindDecimal() (Decimal, error) {
	var doubt error
	for {
		cells, err := r.Read()
		if errors.Is(err, io.EOF) || errors.Is(err, ErrCut) {
			return Point, doubt
		} else if err != nil && !errors.Is(err, ErrHeader) {
			return 0, err
		}
		for _, cell := range cells {
			if !strings.ContainsAny(cell, ".,") {
				continue
			}
			a, point := Point.Parse(cell)
			b, comma := Comma.Parse(cell)
			switch {
			// Where commas separate cells, a point is a decimal one.
			case point && (!comma || r.separator == ',' && strings.Contains(cell, ".")):
				return Point, nil
			case comma && !point:
				return Comma, nil
			case point && a != b && doubt == nil:
				const advice = "say which with --decimal=point or --decimal=comma"
				doubt = fmt.Errorf("%s: %q could be %v or %v; %s", r.Place(), cell, a, b, advice)
			}
		}
	}
}
