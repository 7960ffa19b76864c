// Package config is for the structs that hold the keys of your own node, method or transport.
//
// A field's toml tag names its key, and its doc tag describes it. These tags limit its value:
//
//	min, max, above, below   a number or a duration, as in min:"0" or max:"2s"
//	oneof                    text, as in oneof:"json,cdr"
//
// On a list or a map they hold for each element. What tags cannot say, the struct checks itself, in Validate for
// a node or a method and in Check for a transport, and reports with KeyErrorf.
package config

import "github.com/stride-rl/stride/internal/config/tomlfile"

// KeyErrorf returns an error about one key, formatted as by fmt.Errorf. Stride starts the message with the file
// and line of that key, and exits with the status for bad input. The text should name the key too.
//
// A nested key joins names and list positions with dots: "servo.2.id".
func KeyErrorf(key, format string, args ...any) error {
	return tomlfile.KeyErrorf(key, format, args...)
}
