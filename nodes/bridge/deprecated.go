package bridge

import "github.com/stride-rl/stride/nodes/standin"

// StandInType is the stand-in node.
//
// Deprecated: Use [standin.Type].
var StandInType = standin.Type

// StandInConfig is the stand-in node's config.
//
// Deprecated: Use [standin.Config].
type StandInConfig = standin.Config

// Flaws are planted in a stand-in.
//
// Deprecated: Use [standin.Flaws].
type Flaws = standin.Flaws

// DefaultStandInConfig returns the stand-in's defaults.
//
// Deprecated: Use [standin.DefaultConfig].
func DefaultStandInConfig() StandInConfig { return standin.DefaultConfig() }
