package bridge

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/format/rosmsg"
	"github.com/stride-rl/stride/internal/robot"
	"github.com/stride-rl/stride/nodes/internal/robotlink"
)

const (
	// claimSuffix makes the topic of a claim from that of the commands that it claims.
	claimSuffix = "_stride_driver"
	claimEvery  = 100 * time.Millisecond
	// claimLasts outlasts the safe commands that follow a stop.
	claimLasts = stopFor + 3*claimEvery
	// listenFor is how long a bridge must have been connected to know that nobody has a claim.
	listenFor = 3 * claimEvery

	rivalsKey = "checks.rivals = false in the robot file"
)

var errListening = errors.New("it has only just connected, and listens for another Stride that drives the robot")

// rivalError is the name of another bridge that is armed on the same robot.
type rivalError string

func (e rivalError) Error() string {
	return fmt.Sprintf("another Stride (%.100q) drives this robot; disarm that one, or set %s", string(e), rivalsKey)
}

// claim tells other bridges that this one is armed, and hears them say the same. A nil one does neither.
type claim struct {
	link       *robotlink.Link
	id         string
	message    *bridges.Message
	publishers []bridges.Publisher

	mu      sync.Mutex
	rival   error
	heardAt time.Duration // from the rival
	downAt  time.Duration // when the link was last seen to be down
}

func newClaim(r *robot.Robot, l *robotlink.Link) (*claim, error) {
	if _, shared := l.Transport.(bridges.Shared); !shared || !r.Checks.Rivals {
		return nil, nil
	}
	text, err := rosmsg.Builtin(r.Dialect, "std_msgs/String")
	if err != nil {
		return nil, err
	}
	host, _ := os.Hostname() // it only helps a person to find the rival
	c := &claim{link: l, message: text.New(), downAt: l.Clock.Now()}
	c.id = fmt.Sprintf("process %d on %s, %.6s", os.Getpid(), host, rand.Text())
	c.message.Field("data").SetText(c.id)
	for _, commands := range r.Commands.Topics {
		topic := bridges.Topic{
			Name:     commands.Name + claimSuffix,
			Type:     text,
			QoS:      bridges.QoSBestEffort,
			Optional: true,
		}
		if err := l.Subscribe(topic, c.hear); err != nil {
			return nil, err
		}
		publisher, err := l.Advertise(topic)
		if err != nil {
			return nil, err
		}
		c.publishers = append(c.publishers, publisher)
	}
	return c, nil
}

func (c *claim) hear(m *bridges.Message) {
	id := m.Field("data").Bytes()
	if string(id) == c.id {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	now := c.link.Clock.Now()
	if c.rival == nil || now-c.heardAt > claimLasts {
		c.rival = rivalError(id)
	}
	c.heardAt = now
}

// check says why this bridge may not drive the robot now.
func (c *claim) check(now time.Duration) error {
	if c == nil {
		return nil
	}
	down := c.link.Link() != nil
	c.mu.Lock()
	defer c.mu.Unlock()
	if down {
		c.downAt = now
	}
	switch {
	case c.rival != nil && now-c.heardAt <= claimLasts:
		return c.rival
	case now-c.downAt < listenFor:
		return errListening
	}
	return nil
}

// explain adds the way out to an error of the link that a claim's topic has caused.
func (c *claim) explain(down error) error {
	if c != nil && strings.Contains(down.Error(), claimSuffix) {
		return fmt.Errorf("%w; that topic keeps two Strides from driving one robot, unless %s", down, rivalsKey)
	}
	return down
}

// announce has a goroutine of its own, so that no command waits behind a claim.
func (c *claim) announce(ctx context.Context, armed func() bool) error {
	ticker := time.NewTicker(claimEvery)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-ticker.C:
		}
		for i := 0; i < len(c.publishers) && armed(); i++ {
			_ = c.publishers[i].Publish(c.message) // the link is down, which is a fault of its own
		}
	}
}
