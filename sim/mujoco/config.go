package mujoco

import (
	"regexp"
	"strings"
	"time"

	"github.com/stride-rl/stride/internal/robot/cartesian"
)

// fileVersion is the newest task file format that this package reads.
const fileVersion = 1

// config is a task file as written.
type config struct {
	Version  int     `toml:"version"`
	Summary  string  `toml:"summary"`
	Model    string  `toml:"model"`
	Rate     float64 `toml:"rate"`
	MaxSteps int     `toml:"max_steps"`

	Floor   *floorConfig        `toml:"floor"`
	Physics physicsConfig       `toml:"physics"`
	Group   map[string][]string `toml:"group"`

	Success   expression            `toml:"success"`
	Terminate expression            `toml:"terminate"`
	Define    map[string]expression `toml:"define"`
	Reward    map[string]expression `toml:"reward"`
	MinReward *float64              `toml:"min_reward" min:"-1e30" max:"1e30"`
	Metric    map[string]expression `toml:"metric"`

	Observation []observationConfig       `toml:"observation"`
	Camera      []cameraConfig            `toml:"camera"`
	Appearance  appearanceConfig          `toml:"appearance"`
	Video       *videoConfig              `toml:"video"`
	Action      []actionConfig            `toml:"action"`
	ActionDelay time.Duration             `toml:"action_delay"`
	Actuator    map[string]responseConfig `toml:"actuator"`

	Keyframe   string            `toml:"keyframe"`
	Reset      []resetConfig     `toml:"reset"`
	ResetUntil expression        `toml:"reset_until"`
	Randomise  []randomiseConfig `toml:"randomise"`
	Event      []eventConfig     `toml:"event"`

	CurriculumSteps *int `toml:"curriculum_steps" min:"0"`

	Tool         *cartesian.Config     `toml:"tool"`
	Style        map[string]expression `toml:"style"`
	Demonstrator demonstratorConfig    `toml:"demonstrator"`
}

// floorConfig adds a floor to a model that has none.
type floorConfig struct {
	Friction *float64 `toml:"friction" above:"0" max:"100"`
}

// physicsConfig replaces options of the model.
type physicsConfig struct {
	Timestep *time.Duration `toml:"timestep" min:"1us" max:"1s"`
	solverConfig
}

// solverConfig converts to mj.Options.
type solverConfig struct {
	Integrator   *string  `toml:"integrator" oneof:"Euler,RK4,implicit,implicitfast"`
	Cone         *string  `toml:"cone" oneof:"pyramidal,elliptic"`
	Solver       *string  `toml:"solver" oneof:"PGS,CG,Newton"`
	Iterations   *int32   `toml:"iterations" min:"1" max:"10000"`
	LsIterations *int32   `toml:"ls_iterations" min:"1" max:"10000"`
	Impratio     *float64 `toml:"impratio" above:"0" max:"1e6"`
	Tolerance    *float64 `toml:"tolerance" min:"0" max:"1"`
}

// observationConfig is one observed field, with exactly one source.
type observationConfig struct {
	Name            string     `toml:"name"`
	Joints          []string   `toml:"joints"`
	JointVelocities []string   `toml:"joint_velocities"`
	Sites           []string   `toml:"sites"`
	Bodies          []string   `toml:"bodies"`
	Sensors         []string   `toml:"sensors"`
	Tool            string     `toml:"tool"`
	Value           expression `toml:"value"`
	Unit            string     `toml:"unit"`
	Names           []string   `toml:"names"`
	Noise           []float64  `toml:"noise" min:"0" max:"1e6"`
	CriticOnly      bool       `toml:"critic_only"`
}

// cameraConfig is one camera: the model's of that name, or one that is placed here.
type cameraConfig struct {
	Name string  `toml:"name"`
	Size *[2]int `toml:"size"`

	Body     string      `toml:"body"`
	Position *[3]float64 `toml:"position"`
	LookAt   *[3]float64 `toml:"look_at"`
	Up       *[3]float64 `toml:"up"`

	Fovy       float64 `toml:"fovy"`
	Resolution *[2]int `toml:"resolution"`
	Crop       *[4]int `toml:"crop"`

	PositionJitter float64 `toml:"position_jitter" min:"0" max:"10"`
	AngleJitter    float64 `toml:"angle_jitter" min:"0" max:"1"`
}

// appearanceConfig says how much the looks of a scene vary between episodes.
type appearanceConfig struct {
	ColourJitter float64 `toml:"colour_jitter" min:"0" max:"1"`
	LightJitter  float64 `toml:"light_jitter" min:"0" max:"1"`
}

// videoConfig is a camera that films for people, and that no policy sees.
type videoConfig struct {
	Follow   string      `toml:"follow"`
	Position *[3]float64 `toml:"position" min:"-1000" max:"1000"`
	Size     *[2]int     `toml:"size"`
}

// actionConfig is one action field. What it leaves out is taken from the model.
type actionConfig struct {
	Name      string    `toml:"name"`
	Actuators []string  `toml:"actuators"`
	Control   string    `toml:"control"`
	Unit      string    `toml:"unit"`
	Names     []string  `toml:"names"`
	Low       []float64 `toml:"low"`
	High      []float64 `toml:"high"`

	Offset expression `toml:"offset"`
	Scale  expression `toml:"scale"`
	Kp     []float64  `toml:"kp" min:"0" max:"1e9"`
	Kd     []float64  `toml:"kd" min:"0" max:"1e9"`
}

// responseConfig is how one actuator falls short of its command.
type responseConfig struct {
	Delay    *time.Duration `toml:"delay"`
	Lag      time.Duration  `toml:"lag"`
	Gain     *float64       `toml:"gain"`
	Offset   float64        `toml:"offset"`
	Deadband float64        `toml:"deadband"`
}

// resetConfig sets one joint, body or variable at the start of an episode.
type resetConfig struct {
	Joint    string     `toml:"joint"`
	Body     string     `toml:"body"`
	Variable string     `toml:"variable"`
	Position expression `toml:"position"`
	Velocity expression `toml:"velocity"`
	Yaw      expression `toml:"yaw"`
	Value    expression `toml:"value"`
}

// eventConfig sets one joint, body or variable during an episode.
type eventConfig struct {
	Every []time.Duration `toml:"every"`
	When  expression      `toml:"when"`
	resetConfig
}

// randomiseConfig gives the range of one property of an object or a group, which is drawn once an episode.
type randomiseConfig struct {
	Body     string `toml:"body"`
	Geom     string `toml:"geom"`
	Joint    string `toml:"joint"`
	Actuator string `toml:"actuator"`
	Together bool   `toml:"together"`
	Name     string `toml:"name"`

	Mass         *[2]float64       `toml:"mass"`
	CentreOfMass *[2]float64       `toml:"centre_of_mass"`
	Friction     *[2]float64       `toml:"friction"`
	Damping      *[2]float64       `toml:"damping"`
	Armature     *[2]float64       `toml:"armature"`
	Frictionloss *[2]float64       `toml:"frictionloss"`
	Zero         *[2]float64       `toml:"zero"`
	Kp           *[2]float64       `toml:"kp"`
	Kd           *[2]float64       `toml:"kd"`
	Strength     *[2]float64       `toml:"strength"`
	Delay        *[2]time.Duration `toml:"delay"`
}

// demonstratorConfig is a scripted person: what they aim for, and how their hand moves.
type demonstratorConfig struct {
	ToolSpeed   float64       `toml:"tool_speed"`
	JointSpeed  float64       `toml:"joint_speed"`
	SpeedSpread float64       `toml:"speed_spread"`
	PauseRate   float64       `toml:"pause_rate"`
	Pause       time.Duration `toml:"pause"`
	Overshoot   float64       `toml:"overshoot"`
	Tremor      float64       `toml:"tremor"`

	Define map[string]expression `toml:"define"`
	Draw   map[string]expression `toml:"draw"`
	Stage  []stageConfig         `toml:"stage"`
}

var defaultDemonstrator = demonstratorConfig{
	ToolSpeed: 0.2, JointSpeed: 0.5, SpeedSpread: 0.25,
	PauseRate: 0.25, Pause: 300 * time.Millisecond, Overshoot: 0.1, Tremor: 0.0005,
}

// stageConfig is what the demonstrator aims for while a condition holds.
type stageConfig struct {
	When        expression `toml:"when"`
	Action      expression `toml:"action"`
	Position    expression `toml:"position"`
	Orientation expression `toml:"orientation"`
	Gripper     expression `toml:"gripper"`
	Speed       *float64   `toml:"speed"`
}

// expression is the text of a formula. A bare TOML number, boolean or list is one too.
type expression string

// UnmarshalText takes a value as Go prints it.
func (e *expression) UnmarshalText(text []byte) error {
	*e = expression(text)
	// A TOML list prints without its commas.
	if numberList.Match(text) {
		*e = expression(strings.ReplaceAll(string(text), " ", ", "))
	}
	return nil
}

var numberList = regexp.MustCompile(`^\[-?\d[\d.]*(e[-+]\d+)?( -?\d[\d.]*(e[-+]\d+)?)+\]$`)
