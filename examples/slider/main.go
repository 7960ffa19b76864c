// Slider is the whole stride command, with a task, a method, a node and a bridge of its own.
package main

import (
	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/cli"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/policies/methods"
	"github.com/stride-rl/stride/sim/tasks"
)

func main() {
	tasks.Register(sliderTask)
	methods.Register(ddpgMethod)
	nodes.Register(scoreboardType)
	bridges.Register(udpKind)
	cli.Main()
}
