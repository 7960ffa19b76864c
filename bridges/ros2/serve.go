package ros2

import (
	"errors"
	"slices"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/bridges/internal/rosname"
	"github.com/stride-rl/stride/internal/native/dds"
	"github.com/stride-rl/stride/internal/robot/roscall"
)

// This file serves services and actions, as a stand-in must. Every call succeeds, and so does every
// goal, at once. Only clients on Cyclone DDS are served: those on Fast DDS need what it cannot send.

var errForeignClient = errors.New("it has a client that is not on Cyclone DDS, whose requests would be misread")

// answer takes a request and returns its reply, both in plain CDR.
type answer func(request []byte) ([]byte, error)

func (n *node) serve(topic bridges.Topic, handle func(*bridges.Message)) error {
	name, err := rosname.Resolve(n.config.Namespace, n.Name, topic.Name)
	if err != nil {
		return err
	}
	if topic.Type.Result != nil {
		return n.serveAction(topic, newAction(name, topic.Type), handle)
	}
	layout, err := requestLayout(topic.Type, false) // we announce no hash
	if err != nil {
		return err
	}
	s := newService(name, topic.Type.Name, "srv", "Request")
	return n.provide(topic.Name, s, func(data []byte) ([]byte, error) {
		received := layout.New()
		if err := received.DecodeCDR(data); err != nil {
			return nil, err
		}
		request, err := convert(received, topic.Type)
		if err != nil {
			return nil, err
		}
		handle(request)
		return roscall.Success(topic.Type.Response).AppendCDR(nil)
	})
}

func (n *node) serveAction(topic bridges.Topic, a action, handle func(*bridges.Message)) error {
	statuses, err := n.addPublication(a.statuses, true)
	if err != nil {
		return err
	}
	result, err := resultReply(topic.Type)
	if err != nil {
		return err
	}
	noTime := make([]byte, timeSize)
	accept := func(request []byte) ([]byte, error) {
		if len(request) < preambleSize+idSize {
			return nil, errors.New("the goal has no id")
		}
		id, goal := request[preambleSize:][:idSize], topic.Type.New()
		if err := goal.DecodeCDR(slices.Concat(request[:preambleSize], request[preambleSize+idSize:])); err != nil {
			return nil, err
		}
		handle(goal)
		one := []byte{1, 0, 0, 0} // as a length, and as true with its padding
		err := statuses.write(slices.Concat(littleEndian, one, id, noTime, []byte{succeeded}))
		return slices.Concat(littleEndian, one, noTime), err
	}
	report := func([]byte) ([]byte, error) {
		reply := result.New()
		reply.Field("status").SetInt(succeeded)
		return reply.AppendCDR(nil)
	}
	cancel := func([]byte) ([]byte, error) {
		const goalTerminated = 3
		return slices.Concat(littleEndian, []byte{goalTerminated, 0, 0, 0}, make([]byte, 4)), nil // and no goals
	}
	return errors.Join(
		n.provide(topic.Name, a.goals, accept),
		n.provide(topic.Name, a.results, report),
		n.provide(topic.Name, a.cancels, cancel),
	)
}

// provide answers each request of a service, in Cyclone's framing.
func (n *node) provide(name string, s service, answer answer) error {
	replies, err := n.addPublication(s.replies(), true)
	if err != nil {
		return err
	}
	foreign := func(client dds.Peer) bool { return vendorOf(client) != cycloneDDS }
	made := make(chan struct{})
	defer close(made)
	var requests dds.GUID
	requests, err = n.read(s.requests(), n.MaxMessage, func(payload []byte, size int) {
		const start = preambleSize + headerSize
		switch <-made; {
		case payload == nil:
			n.Refusals.Oversized(name, size, n.MaxMessage)
		case slices.ContainsFunc(n.participant.Writers(requests), foreign):
			n.Refusals.Malformed(name, errForeignClient)
		case size < start:
			n.Refusals.Malformed(name, errors.New("the request has no header"))
		default:
			reply, err := answer(slices.Concat(payload[:preambleSize], payload[start:]))
			if err != nil {
				n.Refusals.Malformed(name, err)
				return
			}
			_ = replies.write(slices.Insert(reply, preambleSize, payload[preambleSize:start]...)) // the client has gone
		}
	})
	return err
}
