package robot

import (
	"time"

	"github.com/stride-rl/stride/internal/robot/camera"
	"github.com/stride-rl/stride/internal/robot/cartesian"
)

// Version is the newest version of the robot file format.
const Version = 1

// config is a robot file as written.
type config struct {
	Version      int            `toml:"version"`
	Name         string         `toml:"name"`
	Rate         float64        `toml:"rate"`
	FollowState  bool           `toml:"follow_state"`
	StateTimeout time.Duration  `toml:"state_timeout"`
	MaxMessage   int            `toml:"max_message"`
	URDF         string         `toml:"urdf"`
	Messages     []string       `toml:"messages"`
	Transport    map[string]any `toml:"transport"`
	Leader       map[string]any `toml:"leader"`
	Checks       Checks         `toml:"checks"`

	Group       map[string][]string `toml:"group"`
	Observation []observationConfig `toml:"observation"`
	Signal      []signalConfig      `toml:"signal"`
	Action      []actionConfig      `toml:"action"`
	Camera      []camera.Config     `toml:"camera"`
	Tool        *cartesian.Config   `toml:"tool"`
	Legs        *legsConfig         `toml:"legs"`

	Summary   string                `toml:"summary"`
	MaxSteps  int                   `toml:"max_steps"`
	Success   expression            `toml:"success"`
	Terminate expression            `toml:"terminate"`
	Define    map[string]expression `toml:"define"`
	Reward    map[string]expression `toml:"reward"`
	Reset     resetConfig           `toml:"reset"`

	Classifier Classifier `toml:"classifier"`
}

// Checks says which of the bridge's checks are on. By default all are, except SameClock.
type Checks struct {
	Range  bool `toml:"range"`  // positions far outside a joint's range are not believed
	Jumps  bool `toml:"jumps"`  // nor are those further on than it can have moved
	Stamps bool `toml:"stamps"` // state is as old as its stamp shows
	Clock  bool `toml:"clock"`  // commands are stamped in the robot's time
	Rivals bool `toml:"rivals"` // only one Stride drives the robot
	// the robot's clock agrees with ours, so that a delay which is there from the start counts as age
	SameClock bool `toml:"same_clock"`
}

// portConfig ties a named field to a part of a topic's messages.
type portConfig struct {
	Name  string   `toml:"name"`
	Topic []string `toml:"topic"`
	Type  string   `toml:"type"`
	QoS   string   `toml:"qos"`
	Field []string `toml:"field"`

	Joints    []string `toml:"joints"`
	NameField string   `toml:"name_field"`
	Names     []string `toml:"names"`
	Size      int      `toml:"size"`

	Unit  string    `toml:"unit"`
	Scale []float64 `toml:"scale"`
	Low   []float64 `toml:"low"`
	High  []float64 `toml:"high"`
}

type inputConfig struct {
	portConfig
	Measures string        `toml:"measures"`
	Latched  bool          `toml:"latched"`
	Timeout  time.Duration `toml:"timeout"`
	MaxSpeed []float64     `toml:"max_speed"`
	Fallback []float64     `toml:"fallback"`
}

// observationConfig is a field that the policy sees: read from a topic, or computed.
type observationConfig struct {
	inputConfig
	Value expression `toml:"value"`
	Tool  string     `toml:"tool"`
}

// signalConfig is a field that only expressions see.
type signalConfig struct {
	inputConfig
	Event bool `toml:"event"`
}

type actionConfig struct {
	portConfig
	Control string         `toml:"control"`
	Safe    []float64      `toml:"safe"`
	Set     map[string]any `toml:"set"`

	Pose    []float64  `toml:"pose"`
	Crouch  []float64  `toml:"crouch"`
	Reach   []float64  `toml:"reach"`
	KP      gainConfig `toml:"kp"`
	KD      gainConfig `toml:"kd"`
	Damping []float64  `toml:"damping"`
}

// gainConfig is a gain of an action's joints, and where it is sent.
type gainConfig struct {
	Value []float64 `toml:"value"`
	Topic string    `toml:"topic"`
	Type  string    `toml:"type"`
	Field string    `toml:"field"`
}

type legsConfig struct {
	Orientation string        `toml:"orientation"`
	Command     string        `toml:"command"`
	Rise        time.Duration `toml:"rise"`
	MaxTilt     float64       `toml:"max_tilt"`
	MaxError    float64       `toml:"max_error"`
	Watchdog    bool          `toml:"watchdog"`
}

// requestConfig is one message, call or goal.
type requestConfig struct {
	Topic string         `toml:"topic"`
	Type  string         `toml:"type"`
	Set   map[string]any `toml:"set"`
}

// stepConfig is a request, or a short way to write one that switches controllers or moves joints.
type stepConfig struct {
	requestConfig
	Activate   []string           `toml:"activate"`
	Deactivate []string           `toml:"deactivate"`
	Positions  map[string]float64 `toml:"positions"`
	Duration   time.Duration      `toml:"duration"`
}

type resetConfig struct {
	requestConfig
	Step     []stepConfig       `toml:"step"`
	Home     map[string]float64 `toml:"home"`
	Operator bool               `toml:"operator"`
	Wait     time.Duration      `toml:"wait"`
	Until    expression         `toml:"until"`
	Timeout  time.Duration      `toml:"timeout"`
}

// expression is the text of a formula. A bare TOML number or boolean is one too.
type expression string

// UnmarshalText takes a value as Go prints it.
func (e *expression) UnmarshalText(text []byte) error {
	*e = expression(text)
	return nil
}
