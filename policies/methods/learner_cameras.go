package methods

import (
	"fmt"
	"math/rand/v2"
	"slices"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/internal/compute/pixels"
	"github.com/stride-rl/stride/internal/robot/joints"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// The features of cameras are appended to the observation, so a method sees only a wider vector. One loss
// trains the encoders: the critics', or the first of a method that has none. An actor that maximises Q would
// teach them to see whatever is worth most.

const (
	// noEncoder is the value of the setting encoder that leaves the cameras out.
	noEncoder policies.Encoder = "none"

	frameInput, nextFrameInput = "camera/", "next_camera/"
	probeScope                 = "probe"
	// probeWeight is large because most of a flow's own loss is noise, which teaches the encoders nothing.
	probeWeight = 4
)

// sees reports whether the policy will have cameras.
func (c *Common) sees(spec msgs.Spec) bool { return len(spec.Cameras) > 0 && c.Encoder != noEncoder }

// followFilmedArm chooses how an arm with cameras finds its way back to its demonstrations. It returns what
// replaces chunkSeconds and chunksPerEpisode.
func (c *Common) followFilmedArm(given func(key string) bool) (seconds, chunks float64) {
	if unless(given("encoder"), &c.Encoder, policies.EncoderBlobs); c.Encoder == policies.EncoderBlobs {
		return chunkSeconds, chunksPerEpisode
	}
	// Other features cannot be nudged. Long chunks of absolute targets end where the data does wherever they start.
	unless(given("frame"), &c.Frame, frameTargets)
	return 0.8, 5
}

// followCameras replaces the defaults that depend on there being cameras. A key that is given stays as it is.
func (m Method) followCameras(algorithm Algorithm, spec msgs.Spec, paper bool, given func(key string) bool) {
	c := algorithm.common()
	if a, ok := algorithm.(interface{ followCameras(func(string) bool) }); ok {
		a.followCameras(given)
	}
	if !given("history") && (paper || spec.Observation.Size() == 0) {
		c.History = 3
	}
	if paper {
		return
	}
	if m.Family == FamilyImitation || m.Family == FamilyOffline {
		c.Offline *= 2
	}
	if c.Encoder == policies.EncoderBlobs {
		unless(given("shift"), &c.Shift, 0) // which would only add noise to their places
	} else {
		// Each row costs a pass through the encoders, and a clone gains more from many updates than from large ones.
		unless(given("batch"), &c.Batch, min(c.Batch, 64))
		unless(given("nudge"), &c.Nudge, 0)
	}
	if !given("pretrain_rate") {
		c.PretrainRate = min(c.PretrainRate, 5e-3)
	}
}

func ofAPaper(e policies.Encoder) bool {
	return e == policies.EncoderImpala || e == policies.EncoderDrQ
}

// trainsEncoders is false for a student and for a method that tunes by feedback: their teacher or reference
// shares the features, and must stay as it is.
func (l *Learner) trainsEncoders() bool {
	return len(l.setup.Spec.Cameras) > 0 && l.setup.teacher == nil && !l.plan.NeedsPolicy
}

// see appends the cameras' features to the update's observations.
func (l *Learner) see(u *Update, rows int) {
	frame, cameras := l.state.Frame, l.setup.Spec.Cameras
	if len(cameras) == 0 {
		return
	}
	beside := func(state, features *Node) *Node {
		if state == nil {
			return features
		}
		return Concatenate([]*Node{state, features}, 1)
	}
	see := frame.See
	if l.trunk != nil {
		see = frame.SeeMaps
	}
	u.Observation = beside(u.Observation, see(u.Builder, cameras, frameInput, rows))
	u.Next = beside(u.Next, StopGradient(see(u.Builder, cameras, nextFrameInput, rows)))
}

// teachEncoders readies the encoders for the loss that trains them.
func (l *Learner) teachEncoders(u *Update) {
	if u.encodersWait = l.trainsEncoders(); !u.encodersWait {
		return
	}
	c := l.algorithm.common()
	if l.plan.NeedsData && (c.Frame == frameTargets || c.Nudge > 0) {
		u.Observation = l.blur(u)
	}
	// Critics learn little from demonstrations that all succeed, and a flow's loss is noisy. So a small network
	// also reads the action from the features. The papers' encoders do without it.
	if l.plan.NeedsData && !ofAPaper(l.state.Frame.Encoder) {
		probe := nn.MLP{Name: probeScope, Hidden: []int{128}, Out: nn.Columns(u.Action), Activation: nn.GELU}
		u.probeLoss = u.CloningError(Sub(probe.Apply(u.Builder, u.Observation), u.Action))
	}
	// Critics that are not trusted with the actor are not trusted with what it sees.
	if u.probeLoss != nil || l.lead() > 0 {
		u.Observation = IdentityWithCustomGradient(u.Observation, func(_, v *Node) *Node { return Mul(v, u.Trust) })
	}
}

// blur adds noise to the state, so that the policy learns to go by what it sees, and not to carry on as its joints
// were going. Moves start from the joints' readings, so only a policy of absolute targets has those blurred too.
func (l *Learner) blur(u *Update) *Node {
	const readingNoise, speedNoise, featureNoise = 0.4, 2, 0.03 // in standard deviations
	var noise []float32
	for _, field := range l.setup.Spec.Observation {
		var spread float32
		if joints.IsSpeed(field) {
			spread = speedNoise
		} else if l.algorithm.common().Frame == frameTargets {
			spread = readingNoise
		}
		noise = append(noise, slices.Repeat([]float32{spread}, field.Size())...)
	}
	differences := (l.state.Frame.Observations() - 1) * len(noise)
	noise = append(noise, slices.Repeat([]float32{speedNoise}, differences)...)
	noise = append(noise, slices.Repeat([]float32{featureNoise}, nn.Columns(u.Observation)-len(noise))...)
	return Add(u.Observation, Mul(u.NormalLike(u.Observation), u.Row(noise)))
}

// step is adam.Minimize, which takes the encoders along if the loss is the one that trains them.
func (u *Update) step(adam nn.Adam, loss *Node, scopes ...string) {
	if critic := u.Design.Critic; u.encodersWait && (critic == nil || scopes[0] == critic.Scope()) {
		u.encodersWait, scopes = false, append(slices.Clone(scopes), policies.EncoderScope)
		if u.probeLoss != nil {
			u.Metric("probe_loss", u.probeLoss)
			loss, scopes = Add(loss, MulScalar(u.probeLoss, probeWeight)), append(scopes, probeScope)
		}
	}
	adam.Minimize(u.Builder, loss, scopes...)
}

// checkEncodersLearn refuses a method that would leave them as they started, unseen.
func (l *Learner) checkEncodersLearn() error {
	learns := func(p *phase) bool {
		return slices.ContainsFunc(p.stages, func(s stage) bool { return s.trainsEncoders })
	}
	if l.trainsEncoders() && !slices.ContainsFunc(l.phases, learns) {
		const format = "%s cannot learn from cameras: its critics, or else its actor, must use Update.Minimize"
		return fmt.Errorf(format, l.setup.Method)
	}
	return nil
}

// view is an input that takes one camera's frames, or a frozen trunk's maps of them.
type view struct {
	camera int
	next   bool
	images []float32
}

// views lists the frames that a program reads.
func (l *Learner) views(p *nn.Program) (views []view) {
	for i, c := range l.setup.Spec.Cameras {
		for _, prefix := range []string{frameInput, nextFrameInput} {
			if p.Reads(prefix + c.Name) {
				views = append(views, view{i, prefix == nextFrameInput, p.Input(prefix + c.Name)})
			}
		}
	}
	return views
}

// feedFrames is feed for cameras. It shifts each row's frames at random, as in DrQ.
func (l *Learner) feedFrames(s stage, batch *msgs.Batch, rows []int) error {
	history, reach, rng := l.state.Frame.Observations(), l.algorithm.common().Shift, rand.New(&l.shifts)
	for _, v := range s.views {
		camera, frames := l.setup.Spec.Cameras[v.camera], batch.Frames
		if v.next {
			frames = batch.NextFrames
		}
		size := history * camera.Size()
		if len(frames) != len(l.setup.Spec.Cameras) || len(frames[v.camera].Pixels) != l.plan.Batch.Rows*size {
			return fmt.Errorf("the batch lacks the frames of camera %v that %s needs", camera, l.setup.Method)
		}
		l.pictures = l.pictures[:0]
		for row := range s.rows {
			if rows != nil {
				row = rows[row]
			}
			for past := range history {
				l.pictures = append(l.pictures, frames[v.camera].Pixels[row*size+past*camera.Size():][:camera.Size()])
			}
		}
		if l.trunk != nil {
			if err := l.trunk.fill(v.images, camera, l.pictures); err != nil {
				return err
			}
			continue
		}
		for i := range s.rows {
			dx, dy := rng.IntN(2*reach+1)-reach, rng.IntN(2*reach+1)-reach
			for past, picture := range l.pictures[i*history:][:history] {
				pixels.Stack(v.images[i*size:][:size], camera, past, picture, dx, dy)
			}
		}
	}
	return nil
}

// fitViews keeps a summary of what each camera sees, against which a robot's views are checked.
func (l *Learner) fitViews(draw func(*msgs.Batch) error) error {
	const mostRows, mostBytes = 256, 1 << 25
	spec := l.setup.Spec
	if len(spec.Cameras) == 0 {
		return nil
	}
	rows := min(max(mostBytes/spec.Cameras.Size(), 16), mostRows)
	sample := msgs.NewBatch(spec, msgs.BatchShape{Rows: rows, Chunk: 1, Horizon: 1})
	sample.NextFrames = nil
	if err := draw(sample); err != nil {
		return err
	}
	for i, c := range spec.Cameras {
		var thumbnails []float32
		for frame := range slices.Chunk(sample.Frames[i].Pixels, c.Size()) {
			thumbnails = append(thumbnails, pixels.Thumbnail(c, frame)...)
		}
		const size = pixels.ThumbnailSize
		summary := nn.Tensor{Shape: []int{2, size}, Data: make([]float32, 2*size)}
		for j := range size {
			summary.Data[j], summary.Data[size+j] = meanAndStd(valuesAt(thumbnails, size, j))
		}
		l.setScale(policies.ObservationView+c.Name, summary)
	}
	return nil
}

// checkParentSees says why a parent's encoders do not fit this run.
func (l *Learner) checkParentSees(parent *policies.Policy) error {
	was, now := parent.Spec.Cameras, l.setup.Spec.Cameras
	switch {
	case len(was) == 0 && len(now) > 0:
		return fmt.Errorf("it sees no camera, and here there are %v; set encoder = none to tune it without them", now)
	case !slices.Equal(was, now):
		return fmt.Errorf("to be fine-tuned, it needs its own cameras in their order: %v, not %v", was, now)
	case parent.Frame.Encoder != l.state.Frame.Encoder:
		return fmt.Errorf("it has encoder = %s, not %s", parent.Frame.Encoder, l.state.Frame.Encoder)
	}
	return nil
}
