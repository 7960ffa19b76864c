package launch

// Importing a node's package registers its type.
import (
	_ "github.com/stride-rl/stride/internal/nodes/chirp"
	_ "github.com/stride-rl/stride/nodes/bridge"
	_ "github.com/stride-rl/stride/nodes/critic"
	_ "github.com/stride-rl/stride/nodes/fleet"
	_ "github.com/stride-rl/stride/nodes/guard"
	_ "github.com/stride-rl/stride/nodes/policy"
	_ "github.com/stride-rl/stride/nodes/replay"
	_ "github.com/stride-rl/stride/nodes/sim"
	_ "github.com/stride-rl/stride/nodes/teleop"
)

// pathKind says how a resolved launch file must spell a path, to work from any folder.
type pathKind int

const (
	input      pathKind = iota + 1 // a path that is read
	output                         // a path that is written
	nameOrFile                     // a name, unless such a file exists
)

// pathKeys lists the keys that hold paths, as "type.key".
var pathKeys = map[string]pathKind{
	"bridge.calibration": input,
	"guard.calibration":  input,
	"sim.calibration":    input,
	"bridge.file":        input,
	"stand-in.file":      input,
	"stand-in.task":      nameOrFile,
	"hub.file":           input,
	"hub.task":           nameOrFile,
	"uplink.spool":       output,
	"critic.eval_task":   nameOrFile,
	"critic.from":        input,
	"critic.out":         output,
	"policy.blend":       input,
	"policy.reference":   input,
	"policy.file":        input,
	"replay.data":        input,
	"replay.dir":         output,
	"sim.task":           nameOrFile,

	"teleop.leader_calibration": input,
}
