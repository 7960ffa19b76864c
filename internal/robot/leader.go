package robot

import (
	"maps"
	"path/filepath"

	"github.com/stride-rl/stride/internal/robot/transports"
)

// readLeader reads the [leader] table, which is a transport of servos. It takes the kind and the unit of a
// follower that is on servos too.
func (b *builder) readLeader() (err error) {
	if len(b.config.Leader) == 0 || b.options.Offline {
		return nil
	}
	table := map[string]any{}
	for _, key := range []string{"kind", "unit"} {
		if value, given := b.config.Transport[key]; given && isServos(b.config.Transport) {
			table[key] = value
		}
	}
	if maps.Copy(table, b.config.Leader); !isServos(table) {
		return b.file.Errorf("leader", `[leader] is an arm of servos, and needs kind = "feetech" or "dynamixel"; `+
			"give a leader on a network to the teleop node")
	}
	if b.options.StandIn {
		table = standInTransport(table, "leader")
	}
	_, b.Leader, err = transports.Configure(table, filepath.Dir(b.file.Path))
	return b.file.Locate("leader", err)
}
