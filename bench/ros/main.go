// Command ros times a round trip between two processes over ROS 1 and ROS 2: Stride's, and rospy's
// or rclpy's. It runs in a network namespace of its own. docs/benchmarks.md has the figures.
//
//	go run ./bench/ros [-trips N] [ros1] [ros2]
package main

import (
	"cmp"
	"context"
	_ "embed"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"time"

	"github.com/stride-rl/stride/internal/network/rosmaster"
)

var (
	//go:embed peer_rospy.py
	rospyPeer string
	//go:embed peer_rclpy.py
	rclpyPeer string

	trips = flag.Int("trips", 1000, "round trips to time in each row, after as many to warm up")
	role  = flag.String("role", "", "set by the command when it starts itself again")
)

func main() {
	flag.Parse()
	var err error
	switch *role {
	case "":
		err = isolate()
	case "compare":
		err = compare(flag.Args())
	default:
		err = play(*role, flag.Arg(0), *trips)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "error:", err)
		os.Exit(1)
	}
}

// isolate starts this program again with only a loopback interface and shared memory of its own, so
// that nothing reaches a real robot, and with process ids of its own, so that no peer outlives it.
func isolate() error {
	if *trips < 1 {
		return errors.New("-trips must be at least 1")
	}
	const script = `PATH=$PATH:/usr/sbin:/sbin; ip link set lo up multicast on && ip route add 224.0.0.0/4 dev lo &&
		mount -t tmpfs tmpfs /dev/shm && exec "$@"`
	args := []string{"--net", "--pid", "--fork", "--kill-child", "--mount-proc", "--map-root-user"}
	args = append(args, "sh", "-c", script, "sh", os.Args[0], "-role=compare")
	cmd := exec.Command("unshare", append(args, os.Args[1:]...)...)
	cmd.Stdout, cmd.Stderr = os.Stdout, os.Stderr
	return cmd.Run()
}

// client is one implementation of both ends. A role is "ping" or "echo".
type client struct {
	name    string
	command func(role string) []string
}

func compare(kinds []string) error {
	home, err := os.MkdirTemp("", "stride-bench-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(home)
	for name, value := range map[string]string{
		"ROS_HOME":       home,
		"ROS_MASTER_URI": "http://127.0.0.1:11311",
		"ROS_HOSTNAME":   "127.0.0.1",
	} {
		os.Setenv(name, value)
	}
	if len(kinds) == 0 {
		kinds = []string{"ros1", "ros2"}
	}
	fmt.Println("| ROS | timed by | echoed by | median (us) | 99th percentile (us) | median / Python's |")
	fmt.Println("|---|---|---|---|---|---|")
	for _, kind := range kinds {
		if err := compareOver(kind); err != nil {
			return fmt.Errorf("%s: %w", kind, err)
		}
	}
	return nil
}

func compareOver(kind string) error {
	count := strconv.Itoa(*trips)
	python := func(name, interpreter, script string) client {
		return client{name, func(role string) []string { return []string{interpreter, "-c", script, role, count} }}
	}
	ours := client{"Stride", func(role string) []string {
		return []string{os.Args[0], "-role=" + role, "-trips=" + count, kind}
	}}
	theirs := python("rclpy", cmp.Or(os.Getenv("STRIDE_PYTHON"), "python3"), rclpyPeer)
	if kind == "ros1" {
		theirs = python("rospy", "/usr/bin/python3", rospyPeer)
		stop, err := start([]string{"rosmaster", "--core"})
		if err != nil {
			return err
		}
		defer stop()
		if err := awaitMaster(); err != nil {
			return err
		}
	} else if kind != "ros2" {
		return errors.New("choose from ros1 and ros2")
	}
	var baseline float64
	for _, pair := range [][2]client{{theirs, theirs}, {ours, ours}, {ours, theirs}} {
		times, err := measure(pair[0], pair[1])
		if err != nil {
			return err
		}
		median := times[len(times)/2]
		baseline = cmp.Or(baseline, median)
		tail := times[len(times)*99/100]
		fmt.Printf("| %s | %s | %s | %.0f | %.0f | %.2f |\n",
			kind[3:], pair[0].name, pair[1].name, median, tail, median/baseline)
	}
	return nil
}

func awaitMaster() (err error) {
	master := rosmaster.Client{URI: rosmaster.URIFromEnv(), Caller: "/bench"}
	for range 600 {
		if _, err = master.Pid(context.Background()); err == nil {
			break
		}
		time.Sleep(100 * time.Millisecond)
	}
	return err
}

// start runs a program until stop is called.
func start(command []string) (stop func(), err error) {
	ctx, cancel := context.WithCancel(context.Background())
	cmd := exec.CommandContext(ctx, command[0], command[1:]...)
	cmd.Stderr, cmd.WaitDelay = os.Stderr, 3*time.Second
	cmd.Cancel = func() error { return cmd.Process.Signal(os.Interrupt) }
	return func() {
		cancel()
		_ = cmd.Wait() // it has been interrupted
	}, cmd.Start()
}

// measure returns the times of the round trips in microseconds, in order.
func measure(pinger, echoer client) (times []float64, err error) {
	stop, err := start(echoer.command("echo"))
	if err != nil {
		return nil, err
	}
	defer stop()
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute+time.Duration(*trips)*20*time.Millisecond)
	defer cancel()
	command := pinger.command("ping")
	cmd := exec.CommandContext(ctx, command[0], command[1:]...)
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("timing %s against %s: %w", pinger.name, echoer.name, err)
	}
	start := slices.Index(out, '[')
	if start < 0 || json.Unmarshal(out[start:], &times) != nil || len(times) != 2**trips {
		return nil, fmt.Errorf("%s printed %.200q", pinger.name, out)
	}
	return slices.Sorted(slices.Values(times[*trips:])), nil
}
