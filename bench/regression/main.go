// Command regression is the stride command with one more method, regression, which bench/main-job.sh puts
// beside the others.
package main

import "github.com/stride-rl/stride/cli"

func main() { cli.Main() }
