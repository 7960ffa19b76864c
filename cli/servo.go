package cli

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/network/servobus"
	"github.com/stride-rl/stride/internal/robot/servoarm"
)

type servoCommand struct {
	Ports     servoPortsCommand     `cmd:"" help:"List the USB serial ports."`
	Scan      servoScanCommand      `cmd:"" help:"List the servos on a port."`
	SetID     servoSetIDCommand     `cmd:"" name:"set-id" help:"Give a servo its id."`
	Calibrate servoCalibrateCommand `cmd:"" help:"Set an arm up, and find its joints' ranges as you move them."`
	Check     servoCheckCommand     `cmd:"" help:"Compare an arm with its calibration file, and show its joints."`
	Restore   servoRestoreCommand   `cmd:"" help:"Set an arm up from a calibration file."`
	Limp      servoLimpCommand      `cmd:"" help:"Switch an arm's torque off, so that it falls."`
}

func (*servoCommand) Help() string {
	return `Examples:
  stride servo ports
  stride servo calibrate /dev/ttyACM0 follower.json`
}

// usualIDs is the highest id that is looked for unless all are.
const usualIDs = 12

// servoPort is embedded by the commands that use a bus.
type servoPort struct {
	Port    string        `arg:"" help:"The serial port."`
	Motors  string        `enum:",feetech,dynamixel" default:"" placeholder:"MAKE" help:"Only feetech or dynamixel."`
	Timeout time.Duration `default:"25ms" help:"How long a reply may take."`
}

func (p servoPort) open(m *servobus.Make, baud int) (*servobus.Bus, error) {
	if p.Timeout <= 0 {
		return nil, inputerr.Errorf("--timeout must be above 0")
	}
	bus, err := servobus.Open(p.Port, m, baud)
	if err == nil {
		bus.Timeout = p.Timeout
	}
	return bus, err
}

func (p servoPort) makes() []*servobus.Make {
	other := func(m *servobus.Make) bool { return p.Motors != "" && m.Name != p.Motors }
	return slices.DeleteFunc(slices.Clone(servobus.Makes), other)
}

// sighting is the servos of one make that answer at one baud rate.
type sighting struct {
	make   *servobus.Make
	baud   int
	servos []servoarm.Found
}

// scan returns at least one sighting. Unless it is to try all, it ends at the first.
func (p servoPort) scan(s *session, all bool, last int) (seen []sighting, err error) {
	for _, m := range p.makes() {
		bauds := []int{servobus.DefaultBaud}
		if all {
			bauds, last = m.Bauds, servobus.MaxID
		} else if m == servobus.Dynamixel {
			bauds = append(bauds, 57_600) // as it leaves the factory
		}
		for _, baud := range bauds {
			s.log.Debug("scanning", "motors", m.Name, "baud", baud)
			bus, err := p.open(m, baud)
			if err != nil {
				return nil, err
			}
			servos, err := servoarm.Scan(s.ctx, bus, last)
			if err = errors.Join(err, bus.Close()); err != nil {
				return nil, err
			}
			if len(servos) > 0 {
				if seen = append(seen, sighting{m, baud, servos}); !all {
					return seen, nil
				}
			}
		}
	}
	if len(seen) == 0 {
		return nil, fmt.Errorf("no servo answers on %s; switch on the arm's power supply and check its cables. "+
			"`stride servo scan --all` tries every id and baud rate", p.Port)
	}
	return seen, nil
}

// confirm returns a channel that gets nil at the next line of standard input.
func confirm(s *session, lines *bufio.Scanner, prompt string) <-chan error {
	fmt.Fprintln(s.alerts, prompt)
	answered := make(chan error, 1)
	go func() {
		if lines.Scan() {
			answered <- nil
		} else {
			answered <- inputerr.Errorf("standard input ended before the answer")
		}
	}()
	return answered
}

func awaitEnter(s *session, lines *bufio.Scanner, prompt string) error {
	select {
	case err := <-confirm(s, lines, prompt):
		return err
	case <-s.ctx.Done():
		return s.ctx.Err()
	}
}

type servoPortsCommand struct{}

func (*servoPortsCommand) Help() string {
	return `To tell two arms apart, unplug one and list the ports again.

Example:

  stride servo ports`
}

func (*servoPortsCommand) Run(s *session) error {
	var rows [][]string
	for _, port := range servobus.Ports() {
		rows = append(rows, []string{port})
	}
	if len(rows) == 0 {
		return errors.New("there is no USB serial port; plug the arm in, with a USB cable that carries data")
	}
	return s.printTable(rows)
}

type servoScanCommand struct {
	servoPort
	All bool `help:"Try every id and baud rate, which takes minutes. Otherwise only ids up to 12 are tried."`
}

func (*servoScanCommand) Help() string {
	return `It changes nothing.

Example:

  stride servo scan /dev/ttyACM0`
}

func (c *servoScanCommand) Run(s *session) error {
	seen, err := c.scan(s, c.All, usualIDs)
	if err != nil {
		return err
	}
	rows := [][]string{{"ID", "MOTORS", "BAUD", "MODEL", "POSITION", "VOLTS", "CELSIUS", "TORQUE"}}
	for _, at := range seen {
		for _, f := range at.servos {
			m := at.make
			row := []string{fmt.Sprint(f.ID), m.Name, fmt.Sprint(at.baud)}
			if f.Garbled {
				rows, err = append(rows, append(row, "garbled")), errors.Join(err, errDoubled(f))
				continue
			}
			rows = append(rows, append(row,
				cmp.Or(m.Models[f.Get(m.Model)], fmt.Sprint(f.Get(m.Model))), fmt.Sprint(f.Get(m.Position)),
				fmt.Sprintf("%.1f", float64(f.Get(m.Voltage))/10), fmt.Sprint(f.Get(m.Temperature)),
				[]string{"off", "on"}[min(f.Get(m.Torque), 1)]))
		}
	}
	return errors.Join(s.printTable(rows), err)
}

func errDoubled(f servoarm.Found) error {
	return fmt.Errorf("several servos seem to have the id %d, as all new ones have 1; "+
		"connect one at a time, and run `stride servo set-id`", f.ID)
}

type servoSetIDCommand struct {
	servoPort
	ID   int  `arg:"" help:"The new id."`
	From *int `placeholder:"ID" help:"The servo's present id; needed if several are connected."`
}

func (*servoSetIDCommand) Help() string {
	return `New servos all have the id 1, so connect one at a time. The servo is also set to 1,000,000 baud.

Example:

  stride servo set-id /dev/ttyACM0 6`
}

func (c *servoSetIDCommand) Run(s *session) error {
	from := *cmp.Or(c.From, new(0))
	if min(c.ID, from) < 0 || max(c.ID, from) > servobus.MaxID {
		return inputerr.Errorf("an id is from 0 to %d", servobus.MaxID)
	}
	seen, err := c.scan(s, false, max(usualIDs, c.ID, from))
	if err != nil {
		return err
	}
	at, chosen := seen[0], 0
	place := func(id int) int {
		return slices.IndexFunc(at.servos, func(f servoarm.Found) bool { return int(f.ID) == id })
	}
	if c.From != nil {
		chosen = place(from)
	}
	switch {
	case chosen < 0:
		return fmt.Errorf("no servo has the id %d", from)
	case c.From == nil && len(at.servos) > 1:
		return inputerr.Errorf("%d servos answer; connect only one, or choose one with --from", len(at.servos))
	case at.servos[chosen].Garbled:
		return errDoubled(at.servos[chosen])
	case place(c.ID) >= 0 && place(c.ID) != chosen:
		return inputerr.Errorf("another servo has the id %d", c.ID)
	}
	bus, err := c.open(at.make, at.baud)
	if err != nil {
		return err
	}
	reopen := func() (*servobus.Bus, error) { return c.open(at.make, servobus.DefaultBaud) }
	if err := servoarm.SetID(bus, at.servos[chosen], byte(c.ID), reopen); err != nil {
		return err
	}
	return s.printf("servo %d now has the id %d\n", at.servos[chosen].ID, c.ID)
}

type servoLimpCommand struct {
	servoPort
	Yes bool `help:"Do not ask first."`
	All bool `help:"Look for servos at every id and baud rate."`
}

func (*servoLimpCommand) Help() string {
	return `Example:

  stride servo limp /dev/ttyACM0`
}

func (c *servoLimpCommand) Run(s *session) error {
	seen, err := c.scan(s, c.All, usualIDs)
	if err == nil && !c.Yes {
		err = awaitEnter(s, bufio.NewScanner(os.Stdin), servoarm.AskToHold)
	}
	if err != nil {
		return err
	}
	for _, at := range seen {
		var ids []byte
		for _, f := range at.servos {
			ids = append(ids, f.ID)
		}
		bus, err := c.open(at.make, at.baud)
		if err != nil {
			return err
		}
		if err := errors.Join(servoarm.Limp(bus, ids), bus.Close()); err != nil {
			return err
		}
		s.log.Info("the servos are limp", "ids", fmt.Sprintf("%d", ids))
	}
	return nil
}
