package robot

import (
	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/msgs"
)

// direct is the config of a transport that drives motors itself, and so knows what they can take.
type direct interface {
	CheckAction(bridges.Topic, msgs.Field) error
}

func (b *builder) checkDirect(topic bridges.Topic, field msgs.Field, c actionConfig) error {
	motors, is := b.transport.(direct)
	if !is {
		return nil
	}
	if len(c.Scale) > 0 {
		field.Unit = "" // it is not the message's
	}
	return motors.CheckAction(topic, field)
}

// CommandedJoints lists the names of the actions' elements, in the file's order.
func (r *Robot) CommandedJoints() (names []string) {
	for _, field := range r.Commands.Fields {
		names = append(names, field.Names...)
	}
	return names
}

// Transport returns the checked transport table, or nil if there is none.
func (r *Robot) Transport() bridges.Config { return r.transport }
