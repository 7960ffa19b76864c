// Package calibration reads and writes calibration files, which say how one real robot differs
// from its description: each joint's zero, direction and range, and how its drive responds.
// Package [github.com/stride-rl/stride/calibration/response] measures the last.
package calibration

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/system/atomicfile"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
)

// formatVersion is the format that this package writes, and the newest that it reads.
const formatVersion = 1

// longest bounds a delay or a lag.
const longest = 10 * time.Second

// File is a calibration file. The zero value changes nothing.
type File struct {
	Joints []Joint

	source *tomlfile.File // nil unless it was loaded
}

// Joint is what is known of one joint. Its true position is Direction * (reading - Zero).
type Joint struct {
	Name      string
	Zero      float64
	Direction int // 1 or -1
	// Range holds the lowest and the highest true position, or is nil.
	Range    *[2]float64
	Response *Response
}

// Response is the measured response of a joint's drive.
type Response struct {
	sim.Response
	// Control is what the drive was commanded in, if that is known.
	Control msgs.Control
	// Fit is the share of the measured motion's variance that the response explains, or 0.
	Fit float64
	// Beyond names the task whose own response has been taken out, if there is one.
	Beyond string
}

// written is a file as written, in which a key may be left out.
type written struct {
	Version int `toml:"version"`
	Joints  []struct {
		Name      string           `toml:"name"`
		Zero      float64          `toml:"zero"`
		Direction *int             `toml:"direction"`
		Range     *[2]float64      `toml:"range"`
		Response  *writtenResponse `toml:"response"`
	} `toml:"joint"`
}

type writtenResponse struct {
	Control  string        `toml:"control"`
	Delay    time.Duration `toml:"delay"`
	Deadband float64       `toml:"deadband"`
	Gain     *float64      `toml:"gain"`
	Offset   float64       `toml:"offset"`
	Lag      time.Duration `toml:"lag"`
	Fit      float64       `toml:"fit"`
	Beyond   string        `toml:"beyond"`
}

// Load reads a calibration file. Its errors name the file and the line.
func Load(path string) (*File, error) {
	source, err := tomlfile.Open(path)
	if err != nil {
		return nil, err
	}
	return decode(source)
}

func decode(source *tomlfile.File) (*File, error) {
	if err := source.CheckVersion(formatVersion); err != nil {
		return nil, err
	}
	var w written
	if err := source.Decode(&w); err != nil {
		return nil, err
	}
	f := &File{source: source}
	for _, j := range w.Joints {
		joint := Joint{Name: strings.TrimSpace(j.Name), Zero: j.Zero, Direction: orOne(j.Direction), Range: j.Range}
		if r := j.Response; r != nil {
			joint.Response = &Response{
				Response: sim.Response{
					Delay:    r.Delay,
					Deadband: r.Deadband,
					Gain:     orOne(r.Gain),
					Offset:   r.Offset,
					Lag:      r.Lag,
				},
				Control: msgs.Control(strings.TrimSpace(r.Control)),
				Fit:     r.Fit,
				Beyond:  r.Beyond,
			}
		}
		f.Joints = append(f.Joints, joint)
	}
	return f, f.check()
}

func orOne[T int | float64](given *T) T {
	if given == nil {
		return 1
	}
	return *given
}

func (f *File) check() error {
	seen := map[string]bool{}
	for i, j := range f.Joints {
		switch {
		case j.Name == "":
			return f.errorf(i, "name", "it needs a name")
		case seen[j.Name]:
			return f.errorf(i, "name", "it is listed twice")
		case !finite.Is(j.Zero):
			return f.errorf(i, "zero", "zero must be finite")
		case j.Direction != 1 && j.Direction != -1:
			return f.errorf(i, "direction", "direction must be 1 or -1, not %d", j.Direction)
		case j.Range != nil && !(finite.Is(j.Range[0]) && finite.Is(j.Range[1]) && j.Range[0] < j.Range[1]):
			return f.errorf(i, "range", "range must be two finite positions, the lower first")
		}
		seen[j.Name] = true
		if key, problem := j.Response.problem(); key != "" {
			return f.errorf(i, "response."+key, "%s must be %s", key, problem)
		}
	}
	return nil
}

// problem returns the first key with an unusable value, and what it must be.
func (r *Response) problem() (key, must string) {
	switch {
	case r == nil:
	case !slices.Contains([]msgs.Control{"", msgs.Position, msgs.Velocity, msgs.Effort}, r.Control):
		return "control", `"position", "velocity" or "effort"`
	case r.Delay < 0 || r.Delay > longest:
		return "delay", fmt.Sprintf("from 0s to %v", longest)
	case r.Lag < 0 || r.Lag > longest:
		return "lag", fmt.Sprintf("from 0s to %v", longest)
	case !finite.Is(r.Gain) || r.Gain <= 0:
		return "gain", "finite, and above 0"
	case !finite.Is(r.Deadband) || r.Deadband < 0:
		return "deadband", "finite, and 0 or more"
	case !finite.Is(r.Offset):
		return "offset", "finite"
	case !(r.Fit >= 0 && r.Fit <= 1):
		return "fit", "from 0 to 1"
	}
	return "", ""
}

// errorf returns an error about a key of joint i, with its file and line if it has them.
func (f *File) errorf(i int, key, format string, args ...any) error {
	err := fmt.Errorf("joint %q: %w", f.Joints[i].Name, fmt.Errorf(format, args...))
	if f.source == nil {
		return err
	}
	return f.source.Errorf(fmt.Sprintf("joint.%d.%s", i, key), "%w", err)
}

// Joint returns the named joint, after adding it if the file has none. The pointer is good until
// another joint is added.
func (f *File) Joint(name string) *Joint {
	i := slices.IndexFunc(f.Joints, func(j Joint) bool { return j.Name == name })
	if i < 0 {
		i, f.Joints = len(f.Joints), append(f.Joints, Joint{Name: name, Direction: 1})
	}
	return &f.Joints[i]
}

// Save replaces the file at path atomically. It keeps seven digits of each number.
func (f *File) Save(path string) error {
	if err := f.check(); err != nil {
		return err
	}
	return atomicfile.WriteBytes(path, f.encode())
}

func (f *File) encode() []byte {
	var b bytes.Buffer
	fmt.Fprintf(&b, "# A joint's true position is direction * (reading - zero).\nversion = %d\n", formatVersion)
	for _, j := range f.Joints {
		fmt.Fprintf(&b, "\n[[joint]]\nname = %s\nzero = %.7g\ndirection = %d\n", quote(j.Name), j.Zero, j.Direction)
		if j.Range != nil {
			fmt.Fprintf(&b, "range = [%.7g, %.7g]\n", j.Range[0], j.Range[1])
		}
		r := j.Response
		if r == nil {
			continue
		}
		b.WriteString("\n[joint.response]\n")
		if r.Control != "" {
			fmt.Fprintf(&b, "control = %q\n", r.Control)
		}
		fmt.Fprintf(&b, "delay = %q\ndeadband = %.7g\ngain = %.7g\noffset = %.7g\nlag = %q\n",
			r.Delay, r.Deadband, r.Gain, r.Offset, r.Lag)
		if r.Fit > 0 {
			fmt.Fprintf(&b, "fit = %.7g\n", r.Fit)
		}
		if r.Beyond != "" {
			fmt.Fprintf(&b, "beyond = %s\n", quote(r.Beyond))
		}
	}
	return b.Bytes()
}

// quote writes a TOML string. That is a JSON string in which DEL is escaped too.
func quote(text string) string {
	quoted, _ := json.Marshal(text) // a string always encodes
	return strings.ReplaceAll(string(quoted), "\x7f", `\u007f`)
}
