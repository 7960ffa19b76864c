package methods

import (
	"maps"
	"slices"
	"strings"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// Distillation is bc on a teacher's own actions, drawn afresh for each batch of observations. That
// needs nothing of a teacher but samples, so it serves flows, diffusions and best-of-N alike.
// Teacher and student share a store, where the student's network has a scope of its own.
const (
	studentScope = "student"
	studentRate  = 3e-3
	// studentLead is the updates that a student needs before it may replace a trained parent on a robot.
	studentLead = 1000
)

// NewDistiller returns a Learner whose Policy is a one-step student of teacher. Its batches need
// observations alone. The setup's Settings are bc's, and its Method, Spec and From are not used.
func NewDistiller(teacher *policies.Policy, setup Setup) (*Learner, error) {
	// The Learner's store would fill in any weights that a damaged file lacks.
	actor, err := policies.NewActor(teacher, policies.ActorOptions{})
	if err != nil {
		return nil, err
	}
	actor.Close()

	settings := map[string]any{"chunk": teacher.Chunk, "learning_rate": studentRate, "final_rate": 0.01}
	settings["history"], settings["replan"] = teacher.Frame.Observations(), teacher.Replan
	for key, value := range SettingsOf(teacher) {
		if slices.Contains([]string{"hidden", "frame", "margin", "predict", "shift"}, key) {
			settings[key] = value
		}
	}
	if teacher.Frame.Encoder != "" {
		settings["encoder"] = string(teacher.Frame.Encoder)
	}
	maps.Copy(settings, setup.Settings)
	setup.Method, setup.Settings, setup.Spec, setup.From, setup.teacher = "bc", settings, teacher.Spec, nil, teacher
	return NewLearner(setup)
}

// NewCloner is NewDistiller for a teacher that acts outside the graph, as a policies.Mixer does, so
// its batches need the teacher's actions too. The student takes after the given policy in all else.
func NewCloner(like *policies.Policy, setup Setup) (*Learner, error) {
	teacher := *like
	teacher.Design = policies.Design{
		Sampler: batchActions{like}, Squash: like.Design.Squash, Exploit: policies.Rule{Mode: policies.ModeSample},
	}
	return NewDistiller(&teacher, setup)
}

// batchActions is a teacher that does what the batch says.
type batchActions struct{ like *policies.Policy }

func (batchActions) Kind() string { return "batch" }

func (t batchActions) Sample(b *nn.Builder, observation *Node) *Node {
	fields := t.like.Spec.Action
	action := b.Input("action", nn.Rows(observation), t.like.Chunk*fields.Size())
	observations := t.like.Frame.Observe(b, t.like.Spec.Observation, "observation", nn.Rows(observation))
	return t.like.Design.Squash.Invert(t.like.Frame.Encode(b, fields, observations, action))
}

// enrol gives the Learner a student, if its Setup asks for one.
func (l *Learner) enrol() error {
	if teacher := l.setup.teacher; teacher != nil {
		l.student, l.design, l.deployed, l.update = l.algorithm.(*bc), teacher.Design, teacher.Design, l.teach
		l.state.Parent, l.state.Lineage = teacher.ID(), teacher.Lineage()
		if l.state.Frame.Encoder != teacher.Frame.Encoder {
			return inputerr.Errorf("encoder must be the teacher's, %s", teacher.Frame.Encoder)
		}
		if l.state.Frame = teacher.Frame; l.student.Chunk != teacher.Chunk {
			return inputerr.Errorf("chunk must be the teacher's, %d", teacher.Chunk)
		}
		if l.student.History != teacher.Frame.Observations() {
			return inputerr.Errorf("history must be the teacher's, %d", teacher.Frame.Observations())
		}
		return l.store.Set(teacher.Tensors)
	}
	if !l.setup.Distill {
		return nil
	}
	if l.plan.Rollout > 0 {
		remedy := "use `stride distill` afterwards"
		if _, hasReplay := l.Settings()["replay"]; hasReplay {
			remedy = "set replay = true, or " + remedy
		}
		const format = "%s learns from its own rollouts, so a student cannot act for it: %s"
		return inputerr.Errorf(format, l.setup.Method, remedy)
	}
	c := l.algorithm.common()
	l.student = newBC(false).(*bc)
	l.student.Hidden, l.student.Chunk, l.student.Batch, l.student.FinalRate = c.Hidden, c.Chunk, c.Batch, c.FinalRate
	l.student.History, l.student.Replan, l.student.Predict = c.History, c.Replan, c.Predict
	l.student.Frame, l.student.Margin, l.student.Encoder, l.student.Shift = c.Frame, c.Margin, c.Encoder, c.Shift
	l.student.LearningRate = studentRate
	l.update = func(u *Update) {
		l.algorithm.Update(u)
		l.teach(u)
	}
	return nil
}

// teach takes a step for the student, towards what the teacher would do once deployed.
func (l *Learner) teach(u *Update) {
	action, _ := l.design.Act(u.Builder, l.studentRule(), u.Observation)
	sampler := l.student.sampler(&l.student.Common, nn.Columns(action))
	sampler.Net.Name, sampler.Net.Skip = studentScope, l.criticOnly.read.Size()

	lesson := *u
	lesson.Design.Sampler, lesson.Latent, lesson.Valid = sampler, l.student.Squash.Invert(action), OnesLike(action)
	u.Adam = nn.Adam{Rate: l.student.LearningRate, Scale: Anneal(1, l.student.FinalRate, u.Progress)}
	u.Minimize("student_loss", l.student.cloningLoss(&lesson), studentScope)
}

// studentRule is the way that the teacher acts, in the part of the run that is being compiled.
func (l *Learner) studentRule() policies.Rule {
	if t := tdOf(l.algorithm); t != nil && !l.state.Online {
		return trusted(l.design, 1-t.Caution).Exploit
	}
	return l.design.Exploit
}

// Policy returns a copy of the policy as it stands: the student, if there is one. A student with
// no training would act at random, so a policy that is being fine-tuned stands in for it at first.
func (l *Learner) Policy() *policies.Policy {
	p := l.OwnPolicy()
	if l.student == nil || l.state.Updates < l.Handover() {
		return p
	}
	tensors := map[string]nn.Tensor{}
	for name, t := range l.store.Get(func(name string) bool { return strings.HasPrefix(name, studentScope+"/") }) {
		tensors["actor"+strings.TrimPrefix(name, studentScope)] = t
	}
	for name, t := range p.Tensors {
		scope, _, _ := strings.Cut(name, "/")
		if scope == "observation" || scope == policies.EncoderScope || name == policies.ExplorationNoise {
			tensors[name] = t
		}
	}
	p.Provenance.Family = p.Lineage()
	p.Method, p.Design, p.Tensors = "bc", l.student.Design(p.Chunk*p.Spec.Action.Size()), tensors
	p.CriticOnly, p.Design.Explore.Noisy = nil, l.design.Explore.Noisy
	p.Provenance.Settings = tomlfile.Values(l.student)
	return p
}
