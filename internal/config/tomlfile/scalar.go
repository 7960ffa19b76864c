package tomlfile

import (
	"fmt"
	"math"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// setScalar stores a value. If it cannot, it returns what the value should have been.
func setScalar(value any, target reflect.Value) (wanted string) {
	text := strings.TrimSpace(fmt.Sprint(value))
	switch {
	case target.Type() == reflect.TypeFor[time.Duration]():
		duration, err := time.ParseDuration(strings.ReplaceAll(text, " ", ""))
		if err != nil {
			return `a duration with its unit, such as "50ms" or "2s"`
		}
		target.SetInt(int64(duration))
	case target.Kind() == reflect.String:
		switch value.(type) {
		case string, int64: // other values would not keep their spelling
			target.SetString(fmt.Sprint(value))
		default:
			return "text in quotes"
		}
	case target.Kind() == reflect.Bool:
		truth, ok := truths[strings.ToLower(text)]
		if !ok {
			return "true or false"
		}
		target.SetBool(truth)
	case target.CanFloat():
		number, err := strconv.ParseFloat(digits(text), 64)
		if err != nil || math.IsNaN(number) {
			return "a number"
		}
		if target.OverflowFloat(number) {
			return "a number under 3e38"
		}
		target.SetFloat(number)
	case target.CanInt():
		number, err := strconv.ParseInt(whole(text), 10, target.Type().Bits())
		if err != nil {
			return wholeNumber(text, "a whole number")
		}
		target.SetInt(number)
	case target.CanUint():
		number, err := strconv.ParseUint(whole(text), 10, target.Type().Bits())
		if err != nil {
			return wholeNumber(text, "a whole number from 0")
		}
		target.SetUint(number)
	default:
		return "left out, as no file can set it"
	}
	return ""
}

var truths = map[string]bool{
	"true": true, "1": true, "yes": true, "on": true,
	"false": false, "0": false, "no": false, "off": false,
}

func digits(text string) string { return strings.ReplaceAll(text, "_", "") }

// whole spells out a whole number that was written as 1e6 or 100.0.
func whole(text string) string {
	text = digits(text)
	if x, err := strconv.ParseFloat(text, 64); err == nil && x == math.Trunc(x) && math.Abs(x) < 1<<53 {
		return strconv.FormatInt(int64(x), 10)
	}
	return text
}

func wholeNumber(text, wanted string) string {
	if x, err := strconv.ParseFloat(text, 64); err == nil && x > 0 && x == math.Trunc(x) {
		return "a smaller number"
	}
	return wanted
}

var numberWithComma = regexp.MustCompile(`^[-+]?\d+,\d+$`)

func commaHint(value any) string {
	if text, ok := value.(string); ok && numberWithComma.MatchString(text) {
		return "; write decimals with a point, and thousands with no comma"
	}
	return ""
}

// describe names a value as its author would.
func describe(value any) string {
	switch value := value.(type) {
	case string:
		return fmt.Sprintf("%.60q", value)
	case []any:
		return "a list"
	case map[string]any:
		return "a table"
	}
	return fmt.Sprint(value)
}
