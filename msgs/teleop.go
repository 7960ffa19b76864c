package msgs

// Input is all that an operator holds on one device. Its sender publishes it at every change, and
// repeats it at 20 Hz or more as a heartbeat.
type Input struct {
	// Device tells senders apart, and names this one in the log, such as "browser".
	Device string `json:"device"`
	// Focused says that the sender can see the operator's hands. Without it the rest is not read, and
	// a robot that was being driven stops. Letting go of the dead-man control, with it, hands back.
	Focused bool `json:"focused"`
	// Keys holds the KeyboardEvent.code of each key that is down, such as "KeyW" or "Space".
	Keys []string `json:"keys"`
	// Axes, from -1 to 1, and Buttons are a gamepad's, in the W3C standard layout. Both are empty
	// while none is connected.
	Axes    []float32 `json:"axes"`
	Buttons []bool    `json:"buttons"`
	// Gamepad names the physical device, if Axes come from one. An axis then counts only if it rests at
	// its centre.
	Gamepad string `json:"gamepad,omitempty"`
}

// TeleopState says what an operator is doing with the robot.
type TeleopState string

// The states of a teleop node.
const (
	TeleopAbsent  TeleopState = "absent"  // no device is heard
	TeleopReady   TeleopState = "ready"   // the robot is the policy's, or stands still if there is none
	TeleopDriving TeleopState = "driving" // the robot follows the operator
	TeleopHolding TeleopState = "holding" // the operator has control, but the robot stands still
)

// TeleopStatus is what a teleop node shows to its operator.
type TeleopStatus struct {
	State  TeleopState `json:"state"`
	Device string      `json:"device,omitempty"` // the one that has control
	// Hint says what to do next, as a sentence. Notice says what the last press or stop did.
	Hint   string `json:"hint"`
	Notice string `json:"notice,omitempty"`
	// HintTemplate is Hint for a page that names the controls of its own device. In place of a key it has
	// what a binding Does, in braces, as in "Hold {dead-man} to drive."
	HintTemplate string `json:"hint_template,omitempty"`

	// Robot and Episode name the episode that a mark would go to: the one under way, or the last.
	// There is none while Steps is 0, as between a start and the first step.
	Robot         string `json:"robot"`
	Episode       uint64 `json:"episode"`
	Steps         int    `json:"steps"`
	OperatorSteps int    `json:"operator_steps"`
	Recording     bool   `json:"recording"` // an episode is under way
	// Kept counts the robot's episodes that are over and not discarded, with those that replay held at the start.
	Kept int `json:"kept"`

	Bindings []TeleopBinding `json:"bindings"`
}

// TeleopBinding is one line of an operator's help.
type TeleopBinding struct {
	Does string `json:"does"` // such as "discard" or "elbow +"
	// Keys are KeyboardEvent codes, which a page should keep from the browser.
	Keys []string `json:"keys"`
	// Others are the controls of other devices, such as "PadButton4" or "-JoyAxis1".
	Others []string `json:"others"`
}
