package tomlfile

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/stride-rl/stride/internal/config/inputerr"
)

// slips are the usual causes of a syntax error, each known by the look of the line.
var slips = []struct {
	look  *regexp.Regexp
	cause string
}{
	{regexp.MustCompile(`[“”„‘’«»]`), `the line has curly quotes; use straight ones (")`},
	{
		regexp.MustCompile(`[\x{A0}\x{2000}-\x{200D}\x{202F}\x{2060}\x{3000}\x{FEFF}]`),
		"the line has a non-breaking or invisible space; use plain spaces",
	},
	{regexp.MustCompile(`[−–—]\d`), "the line has a typographic minus sign; use a plain hyphen (-)"},
	{regexp.MustCompile(`[\x{FF01}-\x{FF5E}]`), "the line has full-width characters; use plain ones"},
	{
		regexp.MustCompile(`=\s*[-+]?\d+,\d`),
		"a number has a comma; write decimals with a point (0.5), " +
			"thousands with nothing (1000), and lists in brackets ([1, 2])",
	},
	{regexp.MustCompile(`=\s*[\d.]+\s*(ns|us|ms|s|m|h)\s*(#|$)`), `a duration needs quotes, as in "50ms"`},
	{
		regexp.MustCompile(`[=\[,]\s*[-+]?(\.\d|\d+\.(\s|,|]|$))`),
		"a decimal point needs a digit on each side, as in 0.5",
	},
	{
		regexp.MustCompile(`=\s*(True|False|TRUE|FALSE|(?i:yes|no|on|off))\s*(#|$)`),
		"write true or false, in lower case",
	},
	{regexp.MustCompile(`"[^"]*\\[^"\\nt]`), `a backslash starts an escape; write paths with / or in 'single quotes'`},
	{regexp.MustCompile(`^\s*[\w.-]+\s*:`), "write key = value, with an equals sign"},
	{regexp.MustCompile(`^\s*(//|;)`), "a comment starts with #"},
	{regexp.MustCompile(`^[^=]*=\s*[\pL$/~.][^"']*$`), "text needs quotes"},
}

func syntaxError(path string, text []byte, err error) error {
	cause := strings.TrimPrefix(err.Error(), "toml: ")
	decodeErr, ok := errors.AsType[*toml.DecodeError](err)
	if !ok {
		return inputerr.Errorf("%s: %s", path, cause)
	}
	row, _ := decodeErr.Position()
	lines := strings.Split(string(text), "\n")
	line := lines[min(row, len(lines))-1]
	if !strings.Contains(cause, "already") { // a repeated key is well formed
		for _, slip := range slips {
			if slip.look.MatchString(withoutComment(line)) {
				cause = slip.cause
				break
			}
		}
	}
	if line = strings.TrimSpace(line); line != "" {
		cause += fmt.Sprintf("\n    %.120s", strings.Map(printable, line))
	}
	return inputerr.Errorf("%s:%d: %s", path, row, cause)
}

func withoutComment(line string) string {
	if before, _, found := strings.Cut(line, "#"); found && strings.Count(before, `"`)%2 == 0 {
		return before
	}
	return line
}

func printable(r rune) rune {
	if r < ' ' || r == 0x7f {
		return ' '
	}
	return r
}
