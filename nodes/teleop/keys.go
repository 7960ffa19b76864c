package teleop

import (
	"maps"
	"slices"
	"strings"
)

const (
	escape = 0x1b
	// maxSequence bounds an escape sequence.
	maxSequence = 32
)

// typedKeys gives the key for what a terminal sends, with the escape of a sequence left out.
var typedKeys = listTypedKeys()

func listTypedKeys() map[string]string {
	keys := map[string]string{
		" ": "Space", "\r": "Enter", "\n": "Enter", "\x7f": "Backspace", "\b": "Backspace", "\t": "Tab",
		"-": "Minus", "=": "Equal", "[": "BracketLeft", "]": "BracketRight", `\`: "Backslash", ";": "Semicolon",
		"'": "Quote", "`": "Backquote", ",": "Comma", ".": "Period", "/": "Slash",
		"[2~": "Insert", "[3~": "Delete", "[5~": "PageUp", "[6~": "PageDown",
	}
	cursorKeys := map[string]string{
		"A": "ArrowUp", "B": "ArrowDown", "C": "ArrowRight", "D": "ArrowLeft", "H": "Home", "F": "End",
	}
	for last, code := range cursorKeys {
		keys["["+last], keys["O"+last] = code, code
	}
	for letter := 'A'; letter <= 'Z'; letter++ {
		keys[string(letter)], keys[strings.ToLower(string(letter))] = "Key"+string(letter), "Key"+string(letter)
	}
	for digit := '0'; digit <= '9'; digit++ {
		keys[string(digit)] = "Digit" + string(digit)
	}
	return keys
}

func typeable(code string) bool {
	return code == "Escape" || slices.Contains(slices.Collect(maps.Values(typedKeys)), code)
}

// decoder turns a terminal's bytes into KeyboardEvent codes.
type decoder struct {
	escaped  bool
	sequence []byte // since the escape
	pasting  bool
}

// decode takes the bytes of one read, which are none if a while has passed. An escape that starts
// no sequence within that read is the Escape key: it is the e-stop, which must not wait for more.
func (d *decoder) decode(data []byte) (codes []string) {
	add := func(code string) {
		if code != "" && (!d.pasting || code == "Escape") {
			codes = append(codes, code)
		}
	}
	for i, b := range data {
		switch {
		case b == escape:
			d.escaped, d.sequence = true, d.sequence[:0]
			if next := data[i+1:]; len(next) == 0 || next[0] != '[' && next[0] != 'O' {
				add("Escape")
			}
		case !d.escaped:
			add(typedKeys[string(rune(b))])
		case len(d.sequence) == 0 && b != '[' && b != 'O':
			d.escaped = false
		default:
			add(d.extend(b))
		}
	}
	if len(data) == 0 {
		d.escaped = false
	}
	return codes
}

// extend adds a byte to an escape sequence, and returns its key if that ends it.
func (d *decoder) extend(b byte) (code string) {
	d.sequence = append(d.sequence, b)
	if final := len(d.sequence) > 1 && b >= '@' && b <= '~'; !final && len(d.sequence) < maxSequence {
		return ""
	}
	d.escaped = false
	switch sequence := string(d.sequence); sequence {
	case "[200~":
		d.pasting = true
	case "[201~":
		d.pasting = false
	default:
		return typedKeys[sequence]
	}
	return ""
}
