package msgs

import (
	"hash/crc32"
	"time"
)

// Robot describes a robot or a simulator to the other nodes.
type Robot struct {
	Name string `json:"name"` // as in Step.Robot
	Spec Spec   `json:"spec"`
	// Rows is how many instances step together: 1 for a real robot.
	Rows int `json:"rows"`
	// Simulated lets the guard arm itself. A real robot waits to be armed.
	Simulated bool `json:"simulated"`
	// StandIn says that a bridge is wired to a stand-in, and not to the real robot.
	StandIn bool `json:"stand_in,omitempty"`
	// Task names the task that a policy can be evaluated on, if there is one.
	Task       string `json:"task,omitempty"`
	HasSuccess bool   `json:"has_success"`
	// Goal tells an operator what to do, and MaxSteps is an episode's time limit. Either may be unknown.
	Goal     string `json:"goal,omitempty"`
	MaxSteps int    `json:"max_steps,omitempty"`
	// TickRate is the ticks a second of a simulator that does not run at its Spec's rate.
	TickRate float64 `json:"tick_rate,omitempty"`
	// NoRewards says that its steps carry no reward, as when success is marked by an operator.
	NoRewards bool `json:"no_rewards"`
	// Calibration is the path of the calibration file that it follows, if there is one.
	Calibration string `json:"calibration,omitempty"`
	// Tool is set if the motion of the robot's tool can be commanded.
	Tool *Tool `json:"tool,omitempty"`
	// Joints is the action that the robot's drives take, if the Spec's action is in ToolSpace.
	Joints Fields `json:"joints,omitempty"`
	// Drives is empty, or has an entry for each element of the action that the drives take.
	Drives []Drive `json:"drives,omitempty"`
	// Legs is set for a real robot that stands on its joints.
	Legs *Legs `json:"legs,omitempty"`
}

// Observation is what the robot sees at one control tick.
type Observation struct {
	Tick uint64 `json:"tick"`
	// Time is when it was made or received, by the graph's clock.
	Time time.Duration `json:"time"`
	// Values has one row for each instance of the robot.
	Values []float32 `json:"values"`
	// Frames holds the newest frame of each of the Spec's cameras, for one row after another. A camera
	// that has given none yet has the zero Frame.
	Frames []Frame `json:"frames,omitempty"`
	// First says of each row whether it starts an episode. It may be empty if none does.
	First []bool `json:"first"`
	// Scripted says that a demonstrator acts on this tick, so the policy need not.
	Scripted bool `json:"scripted"`
	// Paused says that the robot is between episodes, when only an operator may drive it.
	Paused bool `json:"paused"`
	// Resetting says that it is moving by itself, so the position to hold is wherever it is now.
	Resetting bool `json:"resetting"`
	// Home, while it is Paused, is an action of the joints that a reset wants. The guard follows it, within all
	// its limits, unless an operator has control.
	Home []float32 `json:"home,omitempty"`
	// Doubtful says that the newest reading of a joint's position was skipped, or is not yet confirmed.
	Doubtful bool `json:"doubtful,omitempty"`
	// Unsent says that the last command has not left for the robot yet. The next one will take its
	// place, so it must not take a further step of any rate limit.
	Unsent bool `json:"unsent,omitempty"`
}

// Action is what a policy or an operator asks of the robot, in robot units.
type Action struct {
	// Tick and Time are those of the Observation that a policy answers.
	Tick   uint64        `json:"tick"`
	Time   time.Duration `json:"time"`
	Source Source        `json:"source"`
	// Values has one row for each instance. Without values, a policy says that it has nothing to
	// propose, and an operator hands control back, or with SourceGuard keeps it and stands still.
	Values  []float32 `json:"values"`
	Latent  []float32 `json:"latent"`  // Values before the squash, or empty
	Weights uint64    `json:"weights"` // the number of the weights that chose it
	Dials   []Dial    `json:"dials"`   // how the policy was steered, or empty
	// Space lets an operator command a robot's tool or its joints, whichever its Spec has. A policy
	// always acts in the Spec's own.
	Space Space `json:"space,omitempty"`
}

// Dial is where one of a policy's steering dials stood when it chose an action.
type Dial struct {
	Name  string  `json:"name"`
	Value float32 `json:"value"`
}

// Command is what the guard lets the robot do, with all that a Step records about it.
type Command struct {
	// Tick and Time are those of the newest Observation.
	Tick uint64        `json:"tick"`
	Time time.Duration `json:"time"`
	// Values has one row for each instance. It is empty when a position should be held, but
	// none is known yet: send the robot nothing.
	Values []float32 `json:"values"`
	// Joints holds the joints' commands that carry out Values, for a Robot that has Joints.
	Joints []float32 `json:"joints,omitempty"`
	// Source is SourceGuard for the safe command, and SourceScripted on the way to an Observation's Home.
	Source Source `json:"source"`
	// Stopped says that the guard is disarmed, rather than waiting for someone to act.
	Stopped bool `json:"stopped"`
	// Blind says that the joints may not be where the guard last saw them. Its positions repeat the
	// last command's and should not be sent, but its speeds and efforts should.
	Blind bool `json:"blind,omitempty"`
	// Stance decides the gains of a Robot that has Legs.
	Stance Stance `json:"stance,omitempty"`

	Proposed []float32 `json:"proposed"` // what the policy asked for, or empty
	Latent   []float32 `json:"latent"`
	Weights  uint64    `json:"weights"`
	Dials    []Dial    `json:"dials"`
}

// Set makes c a copy of another command, in the memory that c already has.
func (c *Command) Set(other *Command) {
	values, proposed, latent, dials := c.Values[:0], c.Proposed[:0], c.Latent[:0], c.Dials[:0]
	joints := append(c.Joints[:0], other.Joints...)
	*c = *other
	c.Joints = joints
	c.Values, c.Proposed = append(values, other.Values...), append(proposed, other.Proposed...)
	c.Latent, c.Dials = append(latent, other.Latent...), append(dials, other.Dials...)
}

// Weights is a numbered policy, sent from a learner to policy nodes.
type Weights struct {
	Number uint64 `json:"number"`
	// Policy holds the bytes of a policy file. Without any, the learner asks for uniform random
	// actions, to warm up.
	Policy   []byte `json:"policy"`
	Checksum uint32 `json:"checksum"` // see Sum
	// Explore says that the learner wants exploring actions rather than the best ones.
	Explore bool `json:"explore"`
}

// Sum is the CRC-32 (IEEE) of Policy, which Checksum must equal.
func (w *Weights) Sum() uint32 { return crc32.ChecksumIEEE(w.Policy) }

// EStop presses the emergency stop, or releases it. A released guard stays disarmed.
type EStop struct {
	Release bool   `json:"release"`
	By      string `json:"by"` // who or what, for the log
}

// Arm arms or disarms the guard.
type Arm struct {
	Armed bool   `json:"armed"`
	By    string `json:"by"`
}

// EndEpisode asks the robot to truncate its episode and start another.
type EndEpisode struct {
	By string `json:"by"`
	// Redo asks a simulator to begin the next episode as Episode began, which is the one under way
	// or the one before. A real robot resets as it always does.
	Redo bool `json:"redo"`
	// Only spares every episode but Episode, so that a request which comes late does nothing.
	Only    bool   `json:"only"`
	Episode uint64 `json:"episode"`
}

// StartEpisode lets a robot that waits for an operator begin its next episode.
type StartEpisode struct {
	By string `json:"by"`
}

// Faults lists the reasons, each a sentence, why no robot in a graph may move now.
type Faults struct {
	Causes []string `json:"causes"`
}

// GuardStatus is the state of a guard.
type GuardStatus struct {
	Armed    bool   `json:"armed"`
	EStop    bool   `json:"estop"`
	Takeover bool   `json:"takeover"`        // an operator has control
	Cause    string `json:"cause,omitempty"` // why it is disarmed
	Stops    uint64 `json:"stops"`           // times that it was disarmed
	Limited  uint64 `json:"limited"`         // commands changed by a bound or a rate limit
}

// Progress follows the steps of each tick of a simulator.
type Progress struct {
	// Demonstrating says that scripted episodes are still to come.
	Demonstrating bool `json:"demonstrating"`
	// Steps and Episodes count from the node's start, and leave demonstrations out.
	Steps    int `json:"steps"`
	Episodes int `json:"episodes"`
	// Missed counts the ticks that a real-time clock had to skip.
	Missed uint64 `json:"missed"`
}

// Metrics is one line of a run's metrics.
type Metrics struct {
	// Kind is "train" for losses and the returns of training episodes, "eval", or "validation".
	Kind    string             `json:"kind"`
	Steps   int                `json:"steps"`
	Updates int                `json:"updates"`
	Seconds float64            `json:"seconds"`
	Values  map[string]float64 `json:"values"`
}

// BatchRequest asks replay to fill a Batch, whose shape says what a row spans.
type BatchRequest struct {
	// Seed decides the rows: the same seed and the same experience give the same batch.
	Seed uint64
	// DemoShare is the share of rows drawn from demonstrations; 0 draws uniformly from all steps.
	DemoShare float64
	// HoldOut is the share of the demonstrated episodes, if any, that no row is drawn from. The same
	// share and the same demonstrations hold out the same episodes.
	HoldOut float64
	// Validation asks for the held-out steps instead, evenly spaced. Rows left over have no Valid action.
	Validation bool
}

// SummaryRequest asks replay what it holds.
type SummaryRequest struct {
	Robot      string // whose NextEpisode and Scripted to report
	Statistics bool   // whether to compute Statistics, which may read every step
	// DiscardBad has replay treat episodes that are marked bad as discarded, from now on. Its folder is unchanged.
	DiscardBad bool
}

// Summary says what replay holds.
type Summary struct {
	// Spec lays out the batches: the robot's, or else the data's. It has no fields until known.
	Spec  Spec
	Steps int // that a batch can draw from
	// HasReward is false for data that came without rewards.
	HasReward bool
	// Rewarded says that some step has earned a reward other than 0, or a success that stands for one.
	Rewarded bool
	// Corrections counts the steps of FeedbackCorrections. Better and Worse count the episodes of
	// FeedbackRatings on either side of a middling one.
	Corrections, Better, Worse int
	// Bad counts the episodes that SummaryRequest.DiscardBad leaves out.
	Bad int

	// Demonstrations counts the finished episodes that were loaded as data, or scripted, or driven
	// by an operator. The other two are their mean return and the share that succeeded.
	Demonstrations          int
	DemoReturn, DemoSuccess float64
	// DemoSteps counts their steps.
	DemoSteps int
	// DemoPlay says that most of those steps are play, which only passes through the goal now and then.
	DemoPlay bool

	// NextEpisode is above the number of every stored episode of the robot.
	NextEpisode uint64
	// Scripted counts the robot's finished scripted episodes in the folder being recorded.
	Scripted int

	Statistics Statistics
}
