package robot

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/stride-rl/stride/internal/suggest"
	"github.com/stride-rl/stride/internal/textfile"
	"github.com/stride-rl/stride/msgs"
)

// The most bytes in a URDF, and levels of its elements.
const maxURDF, maxURDFDepth = 16 << 20, 64

type urdfJoint struct {
	Name  string `xml:"name,attr"`
	Type  string `xml:"type,attr"`
	Limit struct {
		Lower    string `xml:"lower,attr"`
		Upper    string `xml:"upper,attr"`
		Velocity string `xml:"velocity,attr"`
		Effort   string `xml:"effort,attr"`
	} `xml:"limit"`
}

func (b *builder) readURDF() error {
	if b.config.URDF == "" {
		return nil
	}
	path := b.path(b.config.URDF)
	data, err := textfile.Read(path, maxURDF)
	if err != nil {
		return b.file.Errorf("urdf", "urdf: %w", err)
	}
	if b.urdf, err = parseURDF(data); err != nil {
		return b.file.Errorf("urdf", "urdf: %s: %w", path, err)
	}
	return nil
}

func parseURDF(data []byte) (map[string]urdfJoint, error) {
	var document struct {
		XMLName xml.Name    `xml:"robot"`
		Joints  []urdfJoint `xml:"joint"`
	}
	decoder := xml.NewDecoder(bytes.NewReader(data))
	// It is UTF-8 by now, whatever its declaration says.
	decoder.CharsetReader = func(_ string, input io.Reader) (io.Reader, error) { return input, nil }
	if err := xml.NewTokenDecoder(&shallow{decoder: decoder}).Decode(&document); err != nil {
		return nil, fmt.Errorf("it is not a URDF: %w", err)
	}
	if bytes.Contains(data, []byte("<xacro:")) && len(document.Joints) == 0 {
		return nil, fmt.Errorf("it is a xacro file; turn it into a URDF with xacro first")
	}
	joints := map[string]urdfJoint{}
	for _, joint := range document.Joints {
		joints[joint.Name] = joint
	}
	return joints, nil
}

// shallow bounds the nesting of elements, which package xml does only for those that it keeps.
type shallow struct {
	decoder *xml.Decoder
	depth   int
}

func (s *shallow) Token() (xml.Token, error) {
	token, err := s.decoder.Token()
	switch token.(type) {
	case xml.EndElement:
		s.depth--
	case xml.StartElement:
		if s.depth++; s.depth > maxURDFDepth {
			return nil, fmt.Errorf("its elements nest deeper than the limit of %d", maxURDFDepth)
		}
	}
	return token, err
}

// limits returns NaNs where the URDF sets no limit.
func (j urdfJoint) limits(control msgs.Control) (low, high float64, err error) {
	number := func(text string) float64 {
		if text = strings.TrimSpace(text); text == "" {
			return 0 // the format's default
		}
		value, parseErr := strconv.ParseFloat(text, 64)
		if parseErr != nil {
			err = fmt.Errorf("joint %q has the limit %q, which is not a number; a xacro file must be turned into a URDF first", j.Name, text)
		}
		return value
	}
	switch {
	case control == msgs.Velocity:
		high = number(j.Limit.Velocity)
		low = -high
	case control == msgs.Effort:
		high = number(j.Limit.Effort)
		low = -high
	case j.Type != "continuous":
		low, high = number(j.Limit.Lower), number(j.Limit.Upper)
	}
	if !(low < high) || high-low > math.MaxFloat32 {
		return math.NaN(), math.NaN(), err
	}
	return low, high, err
}

// limit gives an action the URDF's limits, or checks that its own lie within them.
func (b *builder) limit(field *msgs.Field, joints bool) error {
	given := len(field.Low) > 0
	if !joints || b.urdf == nil {
		if !given {
			return keyError("low", "an action needs limits: low and high, or joints and a urdf")
		}
		return nil
	}
	for i, name := range field.Names {
		joint, found := b.urdf[name]
		if !found && !given {
			return keyError("joints", "the URDF has no joint %q%s", name, suggest.Hint(name, slices.Sorted(maps.Keys(b.urdf))))
		}
		low, high, err := joint.limits(field.Control)
		switch {
		case err != nil:
			return keyError("joints", "%s: %w", b.config.URDF, err)
		case given && (field.Low[i] < float32(low) || field.High[i] > float32(high)):
			return keyError("low", "the limits of %q, [%v, %v], go beyond the URDF's, [%v, %v]", name, field.Low[i], field.High[i], low, high)
		case given:
		case math.IsNaN(low):
			return keyError("joints", "the URDF sets no %s limit for %q; give low and high", field.Control, name)
		default:
			field.Low, field.High = append(field.Low, float32(low)), append(field.High, float32(high))
		}
	}
	return nil
}

var (
	hingeUnits = map[msgs.Control]string{msgs.Position: "rad", msgs.Velocity: "rad/s", msgs.Effort: "N m"}
	slideUnits = map[msgs.Control]string{msgs.Position: "m", msgs.Velocity: "m/s", msgs.Effort: "N"}
	jointUnits = map[string]map[msgs.Control]string{"revolute": hingeUnits, "continuous": hingeUnits, "prismatic": slideUnits}
)

// unitOf returns the unit that the URDF implies for all of the joints, if there is one.
func (b *builder) unitOf(joints []string, quantity msgs.Control) (unit string) {
	for i, name := range joints {
		own := jointUnits[b.urdf[name].Type][quantity]
		if i > 0 && own != unit {
			return ""
		}
		unit = own
	}
	return unit
}
