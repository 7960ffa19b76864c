package teleop

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/stride-rl/stride/internal/config/suggest"
)

// kind is a sort of control.
type kind int

const (
	key kind = iota
	padAxis
	padButton
	joyAxis
	joyButton
	twistAxis
	twistHeard // held while Twist messages come, for a sender with a dead-man control of its own
)

// control is one key, axis or button.
type control struct {
	name  string
	kind  kind
	index int // of an axis or a button
}

func (c control) isAxis() bool { return c.kind == padAxis || c.kind == joyAxis || c.kind == twistAxis }

const maxIndex = 63

var (
	numbered  = map[string]kind{"PadAxis": padAxis, "PadButton": padButton, "JoyAxis": joyAxis, "JoyButton": joyButton}
	twistAxes = []string{
		"TwistLinearX", "TwistLinearY", "TwistLinearZ", "TwistAngularX", "TwistAngularY", "TwistAngularZ",
	}
	keyCodes = listKeyCodes()
)

// listKeyCodes lists the values of KeyboardEvent.code that a common keyboard has.
func listKeyCodes() []string {
	codes := strings.Fields(`Space Enter Backspace Tab Escape ArrowUp ArrowDown ArrowLeft ArrowRight
		Insert Delete Home End PageUp PageDown ShiftLeft ShiftRight ControlLeft ControlRight AltLeft AltRight
		Minus Equal BracketLeft BracketRight Backslash Semicolon Quote Backquote Comma Period Slash
		NumpadAdd NumpadSubtract NumpadMultiply NumpadDivide NumpadDecimal NumpadEnter`)
	for letter := 'A'; letter <= 'Z'; letter++ {
		codes = append(codes, "Key"+string(letter))
	}
	for digit := range 10 {
		codes = append(codes, fmt.Sprint("Digit", digit), fmt.Sprint("Numpad", digit))
	}
	for number := range 12 {
		codes = append(codes, fmt.Sprint("F", number+1))
	}
	return codes
}

func parseControl(name string) (control, error) {
	name = strings.TrimSpace(name)
	prefix := strings.TrimRight(name, "0123456789")
	index, err := strconv.Atoi(name[len(prefix):])
	switch kind, isNumbered := numbered[prefix]; {
	case slices.Contains(keyCodes, name):
		return control{name: name}, nil
	case slices.Contains(twistAxes, name):
		return control{name, twistAxis, slices.Index(twistAxes, name)}, nil
	case name == "Twist":
		return control{name: name, kind: twistHeard}, nil
	case isNumbered && (err != nil || index > maxIndex):
		return control{}, fmt.Errorf("%s needs a number from 0 to %d, as in %[1]s0", prefix, maxIndex)
	case isNumbered:
		return control{prefix + strconv.Itoa(index), kind, index}, nil
	}
	return control{}, fmt.Errorf("there is no control %.40q; %s", name, controlHint(name, prefix))
}

func controlHint(name, prefix string) string {
	known := slices.Concat(keyCodes, twistAxes)
	for _, kind := range []string{"PadAxis", "PadButton", "JoyAxis", "JoyButton"} {
		known = append(known, kind+name[len(prefix):])
	}
	for _, start := range []string{"", "Key", "Digit", "Arrow"} {
		matches := func(code string) bool { return strings.EqualFold(code, start+name) }
		if at := slices.IndexFunc(known, matches); at >= 0 {
			return fmt.Sprintf("did you mean %q?", known[at])
		}
	}
	if nearest := suggest.Nearest(name, known); nearest != "" {
		return fmt.Sprintf("did you mean %q?", nearest)
	}
	return "controls have names such as KeyW, ArrowUp, Space, PadAxis0, JoyButton4 and TwistLinearX"
}
