package main

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"os"
	"os/signal"
	"time"

	"github.com/stride-rl/stride/bridges"
	_ "github.com/stride-rl/stride/bridges/ros1"
	_ "github.com/stride-rl/stride/bridges/ros2"
	"github.com/stride-rl/stride/internal/rosmsg"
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
	transport, err := kind.NewConfig().Open(bridges.Options{Name: role, Log: log, MaxMessage: 1 << 20, Refusals: bridges.NewRefusals(log)})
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

// ping sends each message when the last has come back, and prints the times in microseconds.
func ping(transport bridges.Transport, in bridges.Topic, publisher bridges.Publisher, count int) error {
	message, back := in.Type.New(), make(chan int64, 1024)
	number := func(m *bridges.Message) rosmsg.Value { return m.Field("position").Index(0) }
	err := errors.Join(message.DecodeJSON([]byte(arm)), transport.Subscribe(in, func(m *bridges.Message) { back <- number(m).Int() }))
	if err != nil {
		return err
	}
	var times []float64
	for again := time.Tick(100 * time.Millisecond); len(times) < count; {
		number(message).SetInt(int64(len(times)))
		began := time.Now()
		_ = publisher.Publish(message) // until both ends have connected, it is sent again below
		for returned := int64(-1); returned != int64(len(times)); {
			select {
			case returned = <-back:
			case <-again:
				if time.Since(began) > 100*time.Millisecond {
					_ = publisher.Publish(message)
				}
			}
		}
		times = append(times, time.Since(began).Seconds()*1e6)
	}
	return json.NewEncoder(os.Stdout).Encode(times)
}
