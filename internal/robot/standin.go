package robot

import (
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/stride-rl/stride/internal/network/servobus"
)

// This file rewires a robot file for Options.StandIn, so that nothing of the real robot's is reached or changed.

// StandInFolder lies beside a robot file, and holds the stand-in's ports, cameras, calibrations and classifier.
const StandInFolder = "stand-in"

// StandInReady is what a stand-in logs once it can be reached.
const StandInReady = "the stand-in is ready"

// standInDomain is one of ROS 2's safe domains, far from those that people choose.
const standInDomain = 217

func isServos(table map[string]any) bool {
	kind := strings.TrimSpace(fmt.Sprint(table["kind"]))
	return slices.ContainsFunc(servobus.Makes, func(m *servobus.Make) bool { return m.Name == kind })
}

// standInTransport returns the stand-in's form of a transport table. Role names the files of its servos.
func standInTransport(table map[string]any, role string) map[string]any {
	if !isServos(table) {
		const loopback = "127.0.0.1"
		return map[string]any{"kind": "ros2", "domain": int64(standInDomain), "interface": loopback, "peers": loopback}
	}
	wiring := func(name string) map[string]any {
		path := filepath.Join(StandInFolder, name)
		return map[string]any{"port": path + ".port", "calibration": path + ".json"}
	}
	table = maps.Clone(table)
	arms, several := table["arms"].(map[string]any)
	if !several {
		maps.Copy(table, wiring(role))
		return table
	}
	rewired := map[string]any{}
	for name := range arms {
		rewired[name] = wiring(role + "-" + filepath.Base(name))
	}
	table["arms"] = rewired
	return table
}

// useStandIn rewires the classifier and the cameras. A camera keeps its topic only on the robot's own network.
func (c *config) useStandIn() {
	if file := strings.TrimSpace(c.Classifier.File); file != "" {
		c.Classifier.File = filepath.Join(StandInFolder, filepath.Base(file))
	}
	for i := range c.Camera {
		camera := &c.Camera[i]
		if camera.Topic == "" || camera.Transport != nil || isServos(c.Transport) {
			camera.Topic, camera.Type, camera.QoS, camera.Transport, camera.FFmpeg = "", "", "", nil, nil
			camera.Device = filepath.Join(StandInFolder, filepath.Base(camera.Camera().Name)+".camera")
		}
	}
}
