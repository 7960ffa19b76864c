package replaylog

import (
	_ "embed"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/stride-rl/stride/internal/format/rosmsg"
	"github.com/stride-rl/stride/msgs"
)

var (
	//go:embed step.msg
	stepDefinition string
	//go:embed mark.msg
	markDefinition string
)

// Codec turns steps and marks into CDR and back. It belongs to one goroutine.
type Codec struct {
	step, mark *rosmsg.Message
	frameCodec

	time, episode, weights, sequence, robot, source rosmsg.Value
	observation, action, next, proposed             rosmsg.Value
	latent, dials, rewardTerms, reward              rosmsg.Value
	terminated, truncated, success                  rosmsg.Value
}

// NewCodec returns the codec for a valid Spec.
func NewCodec(spec msgs.Spec) (*Codec, error) {
	frames, frameType := framesDefinition(spec.Cameras)
	definition := strings.Replace(stepDefinition, "int64 time_ns\n", frames+"int64 time_ns\n", 1) + frameType +
		section("Observation", spec.Observation) + section("Action", spec.Action)
	stepType, stepErr := rosmsg.Parse(rosmsg.ROS2, "stride_msgs/Step", definition)
	markType, markErr := rosmsg.Parse(rosmsg.ROS2, "stride_msgs/Mark", markDefinition)
	if err := errors.Join(stepErr, markErr); err != nil {
		return nil, err
	}
	m := stepType.New()
	pictures, err := newFrameCodec(spec, m)
	return &Codec{
		step: m, mark: markType.New(), frameCodec: pictures,
		time: m.Field("time_ns"), episode: m.Field("episode"), weights: m.Field("weights"),
		sequence: m.Field("sequence"), robot: m.Field("robot"), source: m.Field("source"),
		observation: m.Field("observation"), action: m.Field("action"), next: m.Field("next_observation"),
		proposed: m.Field("proposed"), latent: m.Field("latent"), dials: m.Field("dials"),
		rewardTerms: m.Field("reward_terms"), reward: m.Field("reward"),
		terminated: m.Field("terminated"), truncated: m.Field("truncated"), success: m.Field("success"),
	}, err
}

var notInName = regexp.MustCompile(`[^a-z0-9]+`)

// section defines a message with a member for each field, named as nearly as ROS allows.
func section(name string, fields msgs.Fields) string {
	var text strings.Builder
	fmt.Fprintf(&text, "\n%s\nMSG: stride_msgs/%s\n", strings.Repeat("=", 80), name)
	taken := map[string]bool{}
	for i, f := range fields {
		member := strings.Trim(notInName.ReplaceAllString(strings.ToLower(f.Name), "_"), "_")
		if member == "" || member[0] <= '9' {
			member = "field" + member
		}
		for taken[member] {
			member = fmt.Sprintf("%s_%d", member, i)
		}
		taken[member] = true
		fmt.Fprintf(&text, "%s[%d] %s\n", f.Type, f.Size(), member)
	}
	return text.String()
}

// AppendStep appends a step as CDR. It fails if the step's sizes are not those of the Spec.
// Its new pictures are not part of it: see Images.
func (c *Codec) AppendStep(dst []byte, s *msgs.Step) ([]byte, error) {
	c.time.SetInt(int64(s.Time))
	c.episode.SetUint(s.Episode)
	c.weights.SetUint(s.Weights)
	c.sequence.SetUint(uint64(s.Sequence))
	c.robot.SetText(s.Robot)
	c.source.SetUint(uint64(s.Source))
	c.reward.SetFloat(float64(s.Reward))
	c.terminated.SetBool(s.Terminated)
	c.truncated.SetBool(s.Truncated)
	c.success.SetBool(s.Success)

	if err := c.proposed.Resize(min(len(s.Proposed), 1)); err != nil {
		return dst, err
	}
	if err := c.setDials(s.Dials); err != nil {
		return dst, err
	}
	for _, part := range [...]struct {
		name   string
		value  rosmsg.Value
		floats []float32
	}{
		{"observation", c.observation, s.Observation},
		{"action", c.action, s.Action},
		{"next observation", c.next, s.Next},
		{"proposed action", c.proposed, s.Proposed},
		{"latent", c.latent, s.Latent},
		{"reward terms", c.rewardTerms, s.RewardTerms},
	} {
		if part.value.SetFloats(part.floats) != nil {
			return dst, fmt.Errorf("step %d of episode %d has %d values in its %s, but the Spec has %d",
				s.Sequence, s.Episode, len(part.floats), part.name, part.value.Count())
		}
	}
	if err := c.encodeFrames(s); err != nil {
		return dst, err
	}
	return c.step.AppendCDR(dst)
}

// DecodeStep fills s from CDR, and reuses its slices. It leaves the frames to FindFrames.
func (c *Codec) DecodeStep(s *msgs.Step, data []byte) error {
	if err := c.step.DecodeCDR(data); err != nil {
		return err
	}
	if s.Robot != string(c.robot.Bytes()) {
		s.Robot = c.robot.Text()
	}
	s.Time, s.Episode, s.Sequence = time.Duration(c.time.Int()), c.episode.Uint(), uint32(c.sequence.Uint())
	s.Observation = c.observation.AppendFloats(s.Observation[:0])
	s.Action = c.action.AppendFloats(s.Action[:0])
	s.Next = c.next.AppendFloats(s.Next[:0])
	s.Source, s.Weights = msgs.Source(c.source.Uint()), c.weights.Uint()
	s.Proposed = c.proposed.AppendFloats(s.Proposed[:0])
	s.Latent = c.latent.AppendFloats(s.Latent[:0])
	s.Dials = c.readDials(s.Dials)
	s.Reward = float32(c.reward.Float())
	s.RewardTerms = c.rewardTerms.AppendFloats(s.RewardTerms[:0])
	s.Terminated, s.Truncated, s.Success = c.terminated.Bool(), c.truncated.Bool(), c.success.Bool()
	return nil
}

func (c *Codec) setDials(dials []msgs.Dial) error {
	if err := c.dials.Resize(len(dials)); err != nil {
		return err
	}
	for i, dial := range dials {
		c.dials.Index(i).Field("name").SetText(dial.Name)
		c.dials.Index(i).Field("value").SetFloat(float64(dial.Value))
	}
	return nil
}

// readDials reuses the last step's names, which seldom change.
func (c *Codec) readDials(dials []msgs.Dial) []msgs.Dial {
	dials = slices.Grow(dials[:0], c.dials.Len())[:c.dials.Len()]
	for i := range dials {
		if name := c.dials.Index(i).Field("name"); dials[i].Name != string(name.Bytes()) {
			dials[i].Name = name.Text()
		}
		dials[i].Value = float32(c.dials.Index(i).Field("value").Float())
	}
	return dials
}

// AppendMark appends a mark as CDR.
func (c *Codec) AppendMark(dst []byte, mark msgs.Mark) ([]byte, error) {
	m := c.mark
	m.Field("time_ns").SetInt(int64(mark.Time))
	m.Field("episode").SetUint(mark.Episode)
	m.Field("score").SetFloat(float64(mark.Score))
	m.Field("verdict").SetUint(uint64(mark.Verdict))
	m.Field("robot").SetText(mark.Robot)
	return m.AppendCDR(dst)
}

// DecodeMark reads a mark from CDR.
func (c *Codec) DecodeMark(data []byte) (msgs.Mark, error) {
	m := c.mark
	if err := m.DecodeCDR(data); err != nil {
		return msgs.Mark{}, err
	}
	return msgs.Mark{
		Robot:   m.Field("robot").Text(),
		Episode: m.Field("episode").Uint(),
		Time:    time.Duration(m.Field("time_ns").Int()),
		Verdict: msgs.Verdict(m.Field("verdict").Uint()),
		Score:   float32(m.Field("score").Float()),
	}, nil
}
