// Command stride trains, fine-tunes and runs one-step robot policies. See `stride --help`.
package main

import "github.com/stride-rl/stride/cli"

func main() { cli.Main() }
