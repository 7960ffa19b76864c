package nodes

import "github.com/stride-rl/stride/msgs"

// The topics of the control chain, in the order of one tick.
var (
	// ObservationTopic is published by the robot: a sim node or a bridge.
	ObservationTopic = Topic[msgs.Observation]{Name: "observation", Exclusive: true}
	// ActionTopic carries the policy's answer to every observation.
	ActionTopic = Topic[msgs.Action]{Name: "action", Exclusive: true}
	// OperatorTopic carries actions that override the policy's. An operator repeats them as a
	// heartbeat, and hands back with an action that has no values.
	OperatorTopic = Topic[msgs.Action]{Name: "operator"}
	// WalkTopic carries an operator's command to a real robot with legs.
	WalkTopic = Topic[msgs.Walk]{Name: "walk"}
	// CommandTopic is published by the guard alone.
	CommandTopic = Topic[msgs.Command]{Name: "command", Exclusive: true}
)

// The topics of learning.
var (
	// SpecTopic describes the robot. It is published during set-up, so that a check can see it.
	SpecTopic = Topic[msgs.Robot]{Name: "spec", Latched: true, Exclusive: true}
	// StepTopic carries experience. The steps of several episodes may interleave.
	StepTopic = Topic[msgs.Step]{Name: "step"}
	// MarkTopic carries verdicts on episodes.
	MarkTopic = Topic[msgs.Mark]{Name: "mark"}
	// ProgressTopic follows the steps of each tick. In lockstep it is the learner's turn.
	ProgressTopic = Topic[msgs.Progress]{Name: "progress", Latched: true, Exclusive: true}
	// WeightsTopic carries the learner's newest policy.
	WeightsTopic = Topic[msgs.Weights]{Name: "weights", Latched: true, Exclusive: true}
	// MetricsTopic carries what the learner writes to its metrics file.
	MetricsTopic = Topic[msgs.Metrics]{Name: "metrics"}
)

// The topics of safety and of the operator's buttons.
var (
	// EStopTopic is latched, so that a guard that is respawned still knows of a pressed stop.
	EStopTopic = Topic[msgs.EStop]{Name: "estop", Latched: true}
	// ArmTopic arms and disarms the guard.
	ArmTopic = Topic[msgs.Arm]{Name: "arm"}
	// EndEpisodeTopic asks the robot for a new episode.
	EndEpisodeTopic = Topic[msgs.EndEpisode]{Name: "end_episode"}
	// StartEpisodeTopic ends a pause in which the robot waits for an operator.
	StartEpisodeTopic = Topic[msgs.StartEpisode]{Name: "start_episode"}
	// InputTopic carries the keys, sticks and buttons that an operator holds, for the teleop node.
	InputTopic = Topic[msgs.Input]{Name: "input"}
	// TeleopStatusTopic is published by the teleop node when it changes, up to ten times a second.
	TeleopStatusTopic = Topic[msgs.TeleopStatus]{Name: "teleop_status", Latched: true, Exclusive: true}
	// GuardStatusTopic is published by the guard at every change, and twice a second.
	GuardStatusTopic = Topic[msgs.GuardStatus]{Name: "guard_status", Latched: true, Exclusive: true}
	// LimitsTopic is published by a real robot's guard, for the moves that a reset makes.
	LimitsTopic = Topic[msgs.Limits]{Name: "limits", Latched: true, Exclusive: true}
	// FaultsTopic is published by the graph: dead nodes, full queues, and what [Setup.Fault] reports.
	FaultsTopic = Topic[msgs.Faults]{Name: "/faults", Latched: true, Exclusive: true}
)

// The services of the replay node.
var (
	// BatchService fills the caller's batch, made by [msgs.NewBatch] for the Summary's Spec.
	BatchService = Service[msgs.BatchRequest, msgs.Batch]{Name: "batch"}
	// SummaryService says what replay holds.
	SummaryService = Service[msgs.SummaryRequest, msgs.Summary]{Name: "summary"}
	// StoreService returns once all the steps and marks published so far would outlive the process.
	StoreService = Service[struct{}, struct{}]{Name: "store"}
)
