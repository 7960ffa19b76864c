package teleop

import (
	"strings"
	"unicode"
)

// verb is what a button does.
type verb string

const (
	deadman verb = "deadman"
	estop   verb = "estop"
	arm     verb = "arm"
	start   verb = "start"
	end     verb = "end"
	success verb = "success"
	// noSuccess overrules a classifier, or a sensor.
	noSuccess verb = "no_success"
	discard   verb = "discard"
	redo      verb = "redo"
	good      verb = "good"
	bad       verb = "bad"
	undo      verb = "undo"
	// handBack is for the terminal, where a key that is let go cannot be told from a link that is lost.
	handBack verb = "hand_back"
	score    verb = "score"
)

// defaultButtons is in the order of the help. Gamepad buttons are those of an Xbox pad, as a
// browser and as the joy node of ROS number them.
var defaultButtons = []struct {
	verb     verb
	controls string
}{
	{deadman, "Space PadButton4 JoyButton4"},
	{estop, "Escape PadButton1 JoyButton1"},
	{arm, "KeyM"},
	{start, "Enter PadButton9 JoyButton7"},
	{end, "Backspace PadButton8 JoyButton6"},
	{success, "KeyY PadButton0 JoyButton0"},
	{noSuccess, "KeyN PadButton15"},
	{discard, "KeyX PadButton2 JoyButton2"},
	{redo, "KeyR PadButton3 JoyButton3"},
	{good, "KeyG PadButton12"},
	{bad, "KeyB PadButton13"},
	{undo, "KeyZ PadButton14"},
	{handBack, "KeyH"},
}

// defaultMoves gives the first elements of an action their controls, as shares of their top speed.
// Right and up are positive. A browser counts down as positive, and ROS left. Joy's later axes are
// left out: on many pads one is a trigger, which rests at 1.
var defaultMoves = []map[string]float64{
	{"KeyD": 0.5, "KeyA": -0.5, "ArrowRight": 0.5, "ArrowLeft": -0.5, "PadAxis0": 1, "JoyAxis0": -1},
	{"KeyW": 0.5, "KeyS": -0.5, "ArrowUp": 0.5, "ArrowDown": -0.5, "PadAxis1": -1, "JoyAxis1": 1},
	{"KeyE": 0.5, "KeyQ": -0.5, "PadAxis2": 1},
	{"KeyI": 0.5, "KeyK": -0.5, "PadAxis3": -1},
	{"KeyL": 0.5, "KeyJ": -0.5},
	{"KeyO": 0.5, "KeyU": -0.5},
	{"Period": 0.5, "Comma": -0.5},
	{"BracketRight": 0.5, "BracketLeft": -0.5},
}

// twistAxisFor returns the part of a Twist that an element is named after, as "base.linear_x" is.
func twistAxisFor(label string) (name string, found bool) {
	letters := strings.Map(func(r rune) rune {
		if !unicode.IsLetter(r) {
			return -1
		}
		return unicode.ToLower(r)
	}, label)
	for _, axis := range twistAxes {
		if strings.HasSuffix(letters, strings.ToLower(strings.TrimPrefix(axis, "Twist"))) {
			return axis, true
		}
	}
	return "", false
}
