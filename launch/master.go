package launch

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"syscall"
	"time"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/network/rosmaster"
	"github.com/stride-rl/stride/internal/system/process"
	"github.com/stride-rl/stride/launch/internal/roslaunch"
)

const masterStartTimeout = time.Minute

// withMaster calls run once a ROS master answers and holds the plan's parameters. A master that
// it had to start outlives the run, and the run ends if that master dies.
func (r *rosTable) withMaster(ctx context.Context, options Options, run func(context.Context) error) error {
	client := rosmaster.Client{URI: rosmaster.URIFromEnv(), Caller: "/stride"}
	if err := rosmaster.CheckURI(client.URI); err != nil {
		return inputerr.Mark(err)
	}
	if err := os.MkdirAll(roslaunch.Home(), 0o755); err != nil {
		return fmt.Errorf("cannot make ROS_HOME: %w", err)
	}
	alive, died := context.WithCancelCause(ctx)
	defer died(nil)

	_, err := client.Pid(ctx)
	if address, _ := url.Parse(client.URI); errors.Is(err, syscall.ECONNREFUSED) && isLocal(address.Hostname()) {
		options.Log.Info("no ROS master answers; starting rosmaster", "uri", client.URI)
		stop, startErr := startMaster(cmp.Or(address.Port(), "11311"), options, died)
		if startErr != nil {
			return fmt.Errorf("no ROS master answers at %s, and none can be started: %w", client.URI, startErr)
		}
		defer stop()
		err = awaitMaster(alive, client)
	}
	if err == nil {
		err = r.upload(alive, client)
	}
	switch {
	case err == nil:
		err = run(alive)
	case alive.Err() != nil:
		err = nil // the cause is Ctrl-C, or is told below
	default:
		err = fmt.Errorf("cannot use the ROS master at %s: %w", client.URI, err)
	}
	if ctx.Err() == nil {
		err = errors.Join(context.Cause(alive), err)
	}
	return err
}

// isLocal reports whether a host is this machine, on whose addresses alone we could listen.
func isLocal(host string) bool {
	addresses, _ := net.LookupIP(host) // an unknown host is not ours
	own, _ := net.InterfaceAddrs()
	for _, address := range addresses {
		for _, each := range own {
			if network, ok := each.(*net.IPNet); ok && network.IP.Equal(address) {
				return true
			}
		}
		if address.IsLoopback() {
			return true
		}
	}
	return false
}

func startMaster(port string, options Options, died context.CancelCauseFunc) (stop func(), err error) {
	output := process.Prefixed(options.Stderr, "[rosmaster] ")
	master, err := process.Start(process.Spec{Command: []string{"rosmaster", "--core", "-p", port}}, output, output)
	if err != nil {
		return nil, errors.Join(err, output.Close())
	}
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		died(fmt.Errorf("rosmaster ended: %w", cmp.Or(master.Wait(), errors.New("it was stopped"))))
		_ = output.Close()
	}()
	return func() { master.Stop(); <-ended }, nil
}

// awaitMaster waits for a new master, and gives it the run's id, which ROS nodes name their logs by.
func awaitMaster(ctx context.Context, client rosmaster.Client) error {
	ctx, cancel := context.WithTimeout(ctx, masterStartTimeout)
	defer cancel()
	for {
		err := client.SetParam(ctx, "/run_id", rand.Text())
		if err == nil {
			return nil
		}
		select {
		case <-ctx.Done():
			return err
		case <-time.After(50 * time.Millisecond):
		}
	}
}

func (r *rosTable) upload(ctx context.Context, client rosmaster.Client) error {
	for _, name := range r.Clear {
		if err := client.DeleteParam(ctx, name); err != nil {
			return fmt.Errorf("clearing %s: %w", name, err)
		}
	}
	for _, name := range sortedKeys(r.Params) {
		if err := client.SetParam(ctx, name, r.Params[name]); err != nil {
			return fmt.Errorf("setting %s: %w", name, err)
		}
	}
	return nil
}
