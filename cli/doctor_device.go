package cli

import (
	"errors"
	"slices"

	"github.com/stride-rl/stride/cli/internal/devicecheck"
	"github.com/stride-rl/stride/internal/native/wheels"
	"github.com/stride-rl/stride/internal/system/progress"
	"github.com/stride-rl/stride/internal/system/realtime"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies/methods"
)

// examineDevice compares every method on a device and on the cpu.
func (s *session) examineDevice(name string) ([]finding, error) {
	device, err := nn.OpenDevice(name, 0)
	if err != nil {
		return nil, err
	}
	defer device.Close()
	all := methods.All()
	meter := progress.New(s.stderr, "comparing", "methods", 0, len(all))
	defer meter.Close()
	// Nearly all the time goes on compiling, which takes one core for each method.
	findings, done := make([]finding, len(all)), make(chan struct{})
	places := make(chan struct{}, realtime.Cores())
	for i, method := range all {
		go func() {
			places <- struct{}{}
			if s.ctx.Err() == nil {
				result, err := devicecheck.Compare(device, method)
				findings[i] = examine(method.Name+" on "+name, result.String(), errors.Join(err, result.Err()), broken)
			}
			<-places
			done <- struct{}{}
		}()
	}
	for i := range all {
		<-done
		meter.Set(i + 1)
	}
	return findings, s.ctx.Err()
}

// briefly gives one line to a bundle of many parts, if none of them is installed.
func briefly(bundle wheels.Bundle, findings []finding) []finding {
	if len(bundle.Parts) > 2 && !slices.ContainsFunc(findings, func(f finding) bool { return f.State != absent }) {
		return findings[:1]
	}
	return findings
}
