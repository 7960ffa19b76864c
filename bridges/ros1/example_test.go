package ros1_test

import (
	"log"
	"log/slog"
	"time"

	"github.com/bluenviron/goroslib/v2/pkg/msgs/sensor_msgs"
	"github.com/bluenviron/goroslib/v2/pkg/msgs/std_msgs"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/bridges/ros1"
)

// This program reads a robot's joints and reports how many there are, with goroslib's message types.
// It finds the master by ROS_MASTER_URI.
func Example() {
	config := ros1.DefaultConfig()
	transport, err := config.Open(bridges.Options{
		Name:       "counter",
		Log:        slog.Default(),
		MaxMessage: 1 << 20,
		Refusals:   bridges.NewRefusals(slog.Default()),
	})
	if err != nil {
		log.Fatal(err)
	}
	defer transport.Close()

	states := make(chan *sensor_msgs.JointState, 1)
	err = ros1.Subscribe(transport, bridges.Topic{Name: "/joint_states"}, func(state *sensor_msgs.JointState) {
		select {
		case states <- state:
		default: // a handler must not block
		}
	})
	if err != nil {
		log.Fatal(err)
	}
	counts, err := ros1.Advertise[std_msgs.Int32](transport, bridges.Topic{Name: "/joint_count"})
	if err != nil {
		log.Fatal(err)
	}

	for {
		select {
		case state := <-states:
			// Publish fails while no node subscribes, and keeps nothing for later.
			if counts.Publish(&std_msgs.Int32{Data: int32(len(state.Name))}) == nil {
				return
			}
		case <-time.After(time.Minute):
			log.Print("/joint_states is silent: ", transport.Diagnose("/joint_states"))
			return
		}
	}
}
