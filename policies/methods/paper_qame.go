package methods

import (
	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/policies"
)

// qamE is QAM-E, the variant that qam's paper fine-tunes online. The tilted flow cannot leave the data, so
// a Gaussian edits its action by a bounded amount, and learns as SAC's actor does.
type qamE struct {
	qam
	temperature
	// most that an edit moves each component of an action, in half-ranges (sigma_a); follows the data
	EditScale float64 `toml:"edit_scale" min:"0" max:"2"`
	// how the policy acts once it is deployed: with the edit's mean, or with a draw of it
	Mode policies.Mode `toml:"mode" oneof:"centre,sample"`
}

// Update trains all that qam does, the edit policy pi and its temperature eta, which is the key alpha. With
// a_0 = sg(ODE(s, z)) from the tilted flow, and an edit delta ~ pi(s, a_0) in (-1, 1):
//
//	L_edit = eta log pi(delta | s, a_0) - mean Q(s, clip(a_0 + sigma_a delta))     Eq. 31
//	L_eta  = log(eta) sg(-log pi(delta | s, a_0) - H_target)
//
// The critics' next action a' is an edited one, and their target has no entropy in it.
func (m *qamE) Update(u *Update) {
	editLoss, entropy := m.editLoss(u, u.Q(critics.Mean))

	m.train(u, u.Design.Sampler.(policies.Edited).Flow)
	u.Minimize("edit_loss", editLoss, "edit")
	m.trainTemperature(u, entropy)
}

// editLoss returns L_edit, and samples of the edit's entropy.
func (m *qamE) editLoss(u *Update, q critics.Func) (loss, entropy *Node) {
	action, logDensity := u.Design.Sampler.(policies.Edited).Draw(u.Builder, u.Observation)
	value := valueTerm{}.meanValue(u, q, action)
	return Sub(Mul(m.alpha(u), ReduceAllMean(logDensity)), value), Neg(logDensity)
}

func (m *qamE) Design(actionSize int) policies.Design {
	edit := policies.Gaussian{Net: m.Net("edit", 2*actionSize), MinLogStd: -5, MaxLogStd: 2}
	edit.Net.OutScale = 0.01 // the first edits have a mean of nearly 0
	d := offlineDesign(&m.Common, &m.TD, policies.Edited{
		Flow:   m.flow("actor", actionSize),
		Edit:   edit,
		Scale:  m.EditScale,
		Squash: m.Squash,
	})
	d.Exploit.Mode = m.Mode
	return d
}

// followArm shortens the edits, for the reason that goldenstart narrows its student.
func (m *qamE) followArm(given func(key string) bool) {
	if !given("edit_scale") {
		m.EditScale = 0.03
	}
}

func newQAME(paper bool) Algorithm {
	m := &qamE{qam: qamDefaults(paper)}
	m.Alpha = 0.01
	m.TargetEntropy = -0.5
	m.EditScale = 0.1
	m.Mode = policies.ModeCentre // while the critics count for nothing, a drawn edit is only noise
	if paper {                   // as for the paper's three-cube tasks: with two cubes it chose not to edit
		m.Tilt = 3
		m.Alpha = 1
		m.Mode = policies.ModeSample
	}
	return m
}

func init() {
	Register(Method{
		Name:    "qam-e",
		Summary: "qam with a small Gaussian edit of each action, which can leave the data and explores online",
		Family:  FamilyOffline,
		New:     newQAME,
	})
}
