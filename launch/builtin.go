package launch

// Importing a node's package registers its type.
import (
	_ "github.com/stride-rl/stride/internal/nodes/chirp"
	_ "github.com/stride-rl/stride/internal/nodes/client"
	_ "github.com/stride-rl/stride/internal/nodes/sweep"
	_ "github.com/stride-rl/stride/nodes/bridge"
	_ "github.com/stride-rl/stride/nodes/critic"
	_ "github.com/stride-rl/stride/nodes/fleet"
	_ "github.com/stride-rl/stride/nodes/guard"
	_ "github.com/stride-rl/stride/nodes/policy"
	_ "github.com/stride-rl/stride/nodes/replay"
	_ "github.com/stride-rl/stride/nodes/sim"
	_ "github.com/stride-rl/stride/nodes/standin"
	_ "github.com/stride-rl/stride/nodes/teleop"
)
