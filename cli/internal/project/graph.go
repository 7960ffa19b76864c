package project

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/format/rosmsg"
	"github.com/stride-rl/stride/internal/robot/camera"
	"github.com/stride-rl/stride/internal/robot/transports"
)

const (
	arrayType = "std_msgs/Float64MultiArray"
	// A graph is known once nothing new has been found for settleTime, and is given up after patience.
	settleTime, patience = time.Second, 10 * time.Second
)

// Choice settles what cannot be told from a robot.
type Choice struct {
	// Controller is the topic that takes the commands.
	Controller string
	// Joints are those that it takes, in its order.
	Joints []string
}

// These go by a controller's name, as nothing else tells what an array's numbers mean.
var (
	notPositions = regexp.MustCompile(`(?i)velocit|speed|effort|torque|(^|[/_])vel([/_]|$)`)
	notTheArm    = regexp.MustCompile(`(?i)gripper|finger|(^|[/_])(hand|head|torso)([/_]|$)`)
)

// checkArray refuses what would send a controller numbers that it misreads.
func checkArray(topic string, joints []string) error {
	if notPositions.MatchString(topic) {
		return inputerr.Errorf("by its name, %q takes speeds or efforts, and positions sent there would make the arm "+
			"run away; start a controller that takes positions, and choose it with --controller", topic)
	} else if len(joints) == 0 {
		return inputerr.Errorf("%q takes numbers with no names, and a wrong order would move the wrong joints; "+
			"if they are positions, give the controller's order with --joints", topic)
	}
	return nil
}

// graph is a running ROS graph. It is only listened to.
type graph struct {
	bridges.Transport
	dialect   bridges.Dialect
	endpoints []transports.Endpoint
}

// FromGraph describes the robot of a running graph, of the kind "ros1" or "ros2". If the description is nil, it
// takes the graph's own.
func FromGraph(ctx context.Context, kind string, d *Description, choice Choice) (r *Robot, err error) {
	dialect, config, err := transports.Configure(map[string]any{"kind": kind}, ".")
	if err != nil {
		return nil, err
	}
	log, g := slog.New(slog.DiscardHandler), &graph{dialect: dialect}
	options := bridges.Options{Name: "init", Log: log, MaxMessage: rosmsg.MaxSize, Refusals: bridges.NewRefusals(log)}
	if g.Transport, err = config.Open(options); err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, g.Close()) }()
	if err := g.survey(ctx); err != nil {
		return nil, err
	}

	r = rosRobot("robot", "a robot, as its ROS graph showed it")
	r.Kind, r.Cameras = kind, g.cameras()
	controller, err := g.controller(r, choice.Controller)
	if err != nil {
		return nil, err
	}
	if strings.Contains(controller.Type, "Twist") {
		return r, g.addBase(r, controller)
	}
	return r, g.addArm(ctx, r, controller, d, choice.Joints)
}

// listen calls count until that has given the same number, above 0, for a while.
func listen(ctx context.Context, count func() int) error {
	start, changed, last := time.Now(), time.Now(), 0
	for (last == 0 || time.Since(changed) < settleTime) && time.Since(start) < patience {
		if now := count(); now != last {
			changed, last = time.Now(), now
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(settleTime / 10):
		}
	}
	return nil
}

func (g *graph) survey(ctx context.Context) error {
	var failure error
	err := listen(ctx, func() int {
		g.endpoints, failure = g.Transport.(transports.Surveyor).Survey(ctx)
		return len(g.endpoints)
	})
	slices.SortFunc(g.endpoints, func(a, b transports.Endpoint) int { // so /joint_states is before /left/joint_states
		return cmp.Or(strings.Count(a.Name, "/")-strings.Count(b.Name, "/"), strings.Compare(a.Name, b.Name))
	})
	return cmp.Or(err, failure)
}

// find lists the topics of some types that are published, or else those that are taken.
func (g *graph) find(published bool, types ...string) (found []transports.Endpoint) {
	for _, typeName := range types {
		for _, e := range g.endpoints {
			if e.Type == typeName && e.Published == published && !slices.Contains(found, e) {
				found = append(found, e)
			}
		}
	}
	return found
}

func names(endpoints []transports.Endpoint) (names []string) {
	for _, e := range endpoints {
		names = append(names, e.Name)
	}
	return names
}

// first takes the first of several candidates, and notes the others.
func (r *Robot) first(candidates []transports.Endpoint, flag string) transports.Endpoint {
	if len(candidates) > 1 {
		note := fmt.Sprintf("%q was chosen over %q%s", candidates[0].Name, names(candidates[1:]), flag)
		r.Notes = append(r.Notes, note)
	}
	return candidates[0]
}

func (g *graph) controller(r *Robot, chosen string) (transports.Endpoint, error) {
	all := g.find(false, trajectoryType, arrayType, "geometry_msgs/TwistStamped", "geometry_msgs/Twist")
	var likely, unlikely []transports.Endpoint
	for _, e := range all {
		if notTheArm.MatchString(e.Name) || e.Type == arrayType && notPositions.MatchString(e.Name) {
			unlikely = append(unlikely, e)
		} else {
			likely = append(likely, e)
		}
	}
	all = slices.Concat(likely, unlikely)
	switch at := slices.Index(names(all), chosen); {
	case at >= 0:
		return all[at], nil
	case len(all) == 0:
		return transports.Endpoint{}, errors.New("no node takes a JointTrajectory, a Float64MultiArray or a Twist; " +
			"start the robot's controllers first")
	case chosen != "":
		return transports.Endpoint{}, inputerr.Errorf("no node takes commands on %q; some do on %q", chosen, names(all))
	}
	return r.first(all, "; --controller chooses another"), nil
}

func (g *graph) addBase(r *Robot, controller transports.Endpoint) error {
	odometry := g.find(true, "nav_msgs/Odometry")
	if len(odometry) == 0 {
		return fmt.Errorf("%q takes speeds, but no node publishes a nav_msgs/Odometry", controller.Name)
	}
	r.MaxRate = 0
	r.Base = &Base{controller.Name, r.first(odometry, "").Name, strings.HasSuffix(controller.Type, "Stamped")}
	return nil
}

func (g *graph) addArm(ctx context.Context, r *Robot, to transports.Endpoint, d *Description, joints []string) error {
	if to.Type == arrayType {
		if err := checkArray(to.Name, joints); err != nil {
			return err
		}
	}
	heard, err := g.hearJoints(ctx, r)
	if err == nil && d == nil {
		d, err = g.description(ctx)
	}
	if err != nil {
		return err
	}
	unheard := func(name string) bool { _, is := heard[name]; return !is }
	arm, grippers, _ := d.sort()
	if arm = slices.DeleteFunc(arm, unheard); len(joints) > 0 {
		arm = joints
	}
	if r.Arm, err = d.drive(to.Name, to.Type, arm); err != nil {
		return err
	} else if len(arm) == 0 || slices.ContainsFunc(arm, unheard) {
		return fmt.Errorf("%q does not carry the positions of the arm's joints %q", r.States, arm)
	}
	r.Velocities = !slices.ContainsFunc(arm, func(name string) bool { return !heard[name] })
	d.describe(r)
	actions := g.find(false, gripperType, "control_msgs/action/ParallelGripperCommand")
	if len(actions) == 0 {
		return nil
	}
	action := r.first(actions, "")
	if err = r.addGripper(d, action.Name, action.Type, slices.DeleteFunc(grippers, unheard)); r.Gripper == nil {
		r.Notes = append(r.Notes, fmt.Sprintf("%q is left out, as %q has no gripper's joint", action.Name, r.States))
	}
	return err
}

// hearJoints finds the topic of the joints' states, and says of each joint on it whether it has a velocity.
func (g *graph) hearJoints(ctx context.Context, r *Robot) (map[string]bool, error) {
	const typeName, maxJoints = "sensor_msgs/JointState", 1000
	topics := g.find(true, typeName)
	if len(topics) == 0 {
		return nil, errors.New("no node publishes a " + typeName)
	}
	r.States = r.first(topics, "").Name
	t, err := rosmsg.Builtin(g.dialect, typeName)
	if err != nil {
		return nil, err
	}
	var mu sync.Mutex
	heard, done := map[string]bool{}, false
	err = g.Subscribe(bridges.Topic{Name: r.States, Type: t}, func(m *bridges.Message) {
		mu.Lock()
		defer mu.Unlock()
		names := m.Field("name")
		for i := 0; !done && i < min(names.Len(), m.Field("position").Len()) && len(heard) < maxJoints; i++ {
			velocity := m.Field("velocity")
			heard[names.Index(i).Text()] = i < velocity.Len() && finite.Is(velocity.Index(i).Float())
		}
	})
	if err == nil {
		err = listen(ctx, func() int {
			mu.Lock()
			defer mu.Unlock()
			return len(heard)
		})
	}
	mu.Lock()
	defer mu.Unlock()
	if done = true; err == nil && len(heard) == 0 {
		err = fmt.Errorf("nothing has come on %q: %s", r.States, g.Diagnose(r.States))
	}
	return heard, err
}

func (g *graph) description(ctx context.Context) (*Description, error) {
	ctx, cancel := context.WithTimeout(ctx, patience/2)
	defer cancel()
	text, err := g.Transport.(transports.Surveyor).Description(ctx)
	if err != nil {
		return nil, err
	} else if text == "" {
		return nil, inputerr.Errorf("the graph has no robot_description, to take the limits from; give --urdf")
	}
	return ParseURDF("robot_description", []byte(text))
}

var (
	notColour  = regexp.MustCompile(`(?i)depth|infra|/ir/|disparity`)
	imageWords = regexp.MustCompile(`/(color|rgb|image\w*|compressed)\b`)
	notInName  = regexp.MustCompile(`\W+`)
)

// cameras takes one topic of each colour camera, and a compressed one if there is a choice.
func (g *graph) cameras() (cameras []Camera) {
	for _, e := range g.find(true, camera.CompressedType, camera.ImageType) {
		name := strings.Trim(notInName.ReplaceAllString(imageWords.ReplaceAllString(e.Name, ""), "_"), "_")
		name = cmp.Or(name, "camera")
		taken := slices.ContainsFunc(cameras, func(c Camera) bool { return c.Name == name })
		if !taken && !notColour.MatchString(e.Name) {
			cameras = append(cameras, Camera{name, e.Name, e.Type})
		}
	}
	return cameras
}
