package main

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"os"
	"os/signal"
	"sync"
	"time"

	"github.com/stride-rl/stride/bridges"
	_ "github.com/stride-rl/stride/bridges/ros1"
	_ "github.com/stride-rl/stride/bridges/ros2"
	"github.com/stride-rl/stride/internal/format/rosmsg"
)

// arm is the message: the state of seven joints. The first position numbers the trip.
const arm = `{"name":["joint0","joint1","joint2","joint3","joint4","joint5","joint6"],
"position":[0,0,0,0,0,0,0],"velocity":[0,0,0,0,0,0,0],"effort":[0,0,0,0,0,0,0]}`

// play is Stride's end, through the transport that a robot file opens.
func play(role, kindName string, trips int) error {
	kind, err := bridges.Lookup(kindName)
	if err != nil {
		return err
	}
	jointState, err := rosmsg.Builtin(kind.Dialect, "sensor_msgs/JointState")
	if err != nil {
		return err
	}
	log := slog.New(slog.DiscardHandler)
	options := bridges.Options{Name: role, Log: log, MaxMessage: 1 << 20, Refusals: bridges.NewRefusals(log)}
	transport, err := kind.NewConfig().Open(options)
	if err != nil {
		return err
	}
	defer transport.Close()

	// Reliable both ways, like the default profile that rclpy uses.
	in := bridges.Topic{Name: "/pong", Type: jointState, QoS: bridges.QoSReliable}
	out := bridges.Topic{Name: "/ping", Type: jointState, QoS: bridges.QoSReliable}
	if role == "echo" {
		in, out = out, in
	}
	publisher, err := transport.Advertise(out)
	if err != nil {
		return err
	}
	if role == "ping" {
		return ping(transport, in, publisher, 2*trips)
	}
	interrupted, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	if err = transport.Subscribe(in, func(m *bridges.Message) { _ = publisher.Publish(m) }); err == nil {
		<-interrupted.Done()
	}
	return err
}

// ping sends each message from the handler of the last one's echo, as the Python peers do, and
// prints the times in microseconds.
func ping(transport bridges.Transport, in bridges.Topic, publisher bridges.Publisher, count int) error {
	var mu sync.Mutex
	var began time.Time
	message, times, done := in.Type.New(), make([]float64, 0, count), make(chan struct{})
	number := func(m *bridges.Message) rosmsg.Value { return m.Field("position").Index(0) }
	err := errors.Join(message.DecodeJSON([]byte(arm)), transport.Subscribe(in, func(reply *bridges.Message) {
		mu.Lock()
		defer mu.Unlock()
		if number(reply).Int() != int64(len(times)) {
			return
		}
		if times = append(times, time.Since(began).Seconds()*1e6); len(times) == count {
			close(done)
			return
		}
		number(message).SetInt(int64(len(times)))
		began = time.Now()
		_ = publisher.Publish(message)
	}))
	for again := time.Tick(100 * time.Millisecond); err == nil; {
		select {
		case <-done:
			return json.NewEncoder(os.Stdout).Encode(times)
		case <-again:
			mu.Lock()
			if time.Since(began) > 100*time.Millisecond {
				_ = publisher.Publish(message) // it fails until both ends have connected
			}
			mu.Unlock()
		}
	}
	return err
}
