package guard

import "github.com/stride-rl/stride/nodes"

type unwatched struct {
	nodes.Passive
	nodes.Opener
}

// WithoutWatchdog is a guard that only handles messages.
var WithoutWatchdog = nodes.NewType("guard", "", DefaultConfig(), func(s *nodes.Setup, c Config) (nodes.Node, error) {
	g, err := setUp(s, c)
	return unwatched{Opener: g.(*guard)}, err
})
