package mj

import (
	"errors"
	"slices"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/stride-rl/stride/internal/config/inputerr"
)

// Kind is a kind of named object in a model.
type Kind int

// The kinds of object that can be looked up by name.
const (
	Body     Kind = mjOBJ_BODY
	Joint    Kind = mjOBJ_JOINT
	Geom     Kind = mjOBJ_GEOM
	Site     Kind = mjOBJ_SITE
	Tendon   Kind = mjOBJ_TENDON
	Actuator Kind = mjOBJ_ACTUATOR
	Sensor   Kind = mjOBJ_SENSOR
	Keyframe Kind = mjOBJ_KEY
	Camera   Kind = mjOBJ_CAMERA
)

var kinds = map[Kind]struct {
	name  string
	count int // the offset of the number of such objects
}{
	Body: {"body", offsetModelNbody}, Joint: {"joint", offsetModelNjnt},
	Geom: {"geom", offsetModelNgeom}, Site: {"site", offsetModelNsite},
	Tendon: {"tendon", offsetModelNtendon}, Actuator: {"actuator", offsetModelNactuator},
	Sensor: {"sensor", offsetModelNsensor}, Keyframe: {"keyframe", offsetModelNkey},
	Camera: {"camera", offsetModelNcam},
}

func (k Kind) String() string { return kinds[k].name }

// Values of JntType.
const (
	FreeJoint  = mjJNT_FREE
	BallJoint  = mjJNT_BALL
	SlideJoint = mjJNT_SLIDE
	HingeJoint = mjJNT_HINGE
)

// Values of GeomType. The others are height fields and signed distance fields.
const (
	Plane     = mjGEOM_PLANE
	Sphere    = mjGEOM_SPHERE
	Capsule   = mjGEOM_CAPSULE
	Ellipsoid = mjGEOM_ELLIPSOID
	Cylinder  = mjGEOM_CYLINDER
	Box       = mjGEOM_BOX
	Mesh      = mjGEOM_MESH
)

var errClosed = errors.New("the simulation is closed")

// Model is a compiled mjModel. Goroutines may share one as long as none writes to it.
type Model struct {
	ModelArrays
	// Warnings holds what the compiler had to say about a model that it still accepted.
	Warnings []string
	c        unsafe.Pointer
}

func newModel(address uintptr) *Model {
	c := pointer(address)
	return &Model{ModelArrays: viewModel(c, c), c: c}
}

// Close frees the model. Close its Data first.
func (m *Model) Close() {
	if m.c != nil {
		must(lib.deleteModel, uintptr(m.c))
		*m = Model{}
	}
}

// Timestep is the length of one physics step, in seconds.
func (m *Model) Timestep() float64 { return *field[float64](m.c, offsetModelOptTimestep) }

// SetTimestep changes the length of a physics step.
func (m *Model) SetTimestep(seconds float64) { *field[float64](m.c, offsetModelOptTimestep) = seconds }

// Names lists the objects of a kind by id. An object with no name has "".
func (m *Model) Names(kind Kind) []string {
	names := make([]string, count(m.c, kinds[kind].count))
	for id := range names {
		names[id] = unix.BytePtrToString((*byte)(pointer(must(lib.id2name, uintptr(m.c), uintptr(kind), uintptr(id)))))
	}
	return names
}

// ID returns the id of a named object. It is slow: look names up once.
func (m *Model) ID(kind Kind, name string) (int, error) {
	id := slices.Index(m.Names(kind), name)
	if id < 0 || name == "" {
		return 0, inputerr.Errorf("the model has no %s named %q", kind, name)
	}
	return id, nil
}

// JointSize returns how many elements of Qpos and of Qvel a joint has.
func (m *Model) JointSize(joint int) (positions, velocities int) {
	switch m.JntType[joint] {
	case FreeJoint:
		return 7, 6
	case BallJoint:
		return 4, 3
	}
	return 1, 1
}

// Drive is what an actuator's control sets.
type Drive int

// The drives that can be told from an actuator's gain and bias.
const (
	OtherDrive Drive = iota
	ForceDrive
	PositionDrive
	VelocityDrive
)

// Drive recognises the actuators that MJCF's motor, position and velocity elements make.
func (m *Model) Drive(actuator int) Drive {
	dynamics := m.ActuatorDyntype[actuator]
	direct := dynamics == mjDYN_NONE || dynamics == mjDYN_FILTER || dynamics == mjDYN_FILTEREXACT
	gain, bias := m.Gain(actuator)[0], m.Bias(actuator)
	switch {
	case !direct || m.ActuatorGaintype[actuator] != mjGAIN_FIXED:
		return OtherDrive
	case m.ActuatorBiastype[actuator] == mjBIAS_NONE:
		return ForceDrive
	case m.ActuatorBiastype[actuator] != mjBIAS_AFFINE:
		return OtherDrive
	case bias[1] == -gain:
		return PositionDrive
	case bias[1] == 0 && bias[2] == -gain:
		return VelocityDrive
	}
	return OtherDrive
}

// holding returns the input at which a servo exerts no force at a length. The input is the control, or the
// activation if there is one. An actuator that does not pull towards a length is no servo.
func (m *Model) holding(actuator int, length float64) (input float64, servo bool) {
	gain, bias := m.Gain(actuator)[0], m.Bias(actuator)
	if m.ActuatorGaintype[actuator] != mjGAIN_FIXED || m.ActuatorBiastype[actuator] != mjBIAS_AFFINE ||
		gain == 0 || bias[1] == 0 {
		return length, false
	}
	return -bias[1]/gain*length - bias[0]/gain, true
}

// DrivenJoint returns the joint that an actuator acts on, if it acts on one directly.
func (m *Model) DrivenJoint(actuator int) (joint int, ok bool) {
	return int(m.ActuatorTrnid[2*actuator]), m.ActuatorTrntype[actuator] == mjTRN_JOINT
}

// Unscaled reports whether an actuator's control is in its joint's own units.
func (m *Model) Unscaled(actuator int) bool {
	drive := m.Drive(actuator)
	return drive != OtherDrive && m.Gear(actuator) == 1 && (drive != ForceDrive || m.Gain(actuator)[0] == 1)
}

// Gear is the ratio of the force on an actuator's joint to the actuator's own.
func (m *Model) Gear(actuator int) float64 { return m.ActuatorGear[6*m.ActuatorOutadr[actuator]] }

// Gain is a view of an actuator's gain parameters. With a fixed gain, the first is its force for a control of 1.
func (m *Model) Gain(actuator int) []float64 { return m.ActuatorGainprm[actuator*mjNGAIN:][:mjNGAIN] }

// Bias is a view of an actuator's bias parameters. An affine one has a constant, then factors of length and speed.
func (m *Model) Bias(actuator int) []float64 { return m.ActuatorBiasprm[actuator*mjNBIAS:][:mjNBIAS] }

// SensesForces reports whether a sensor needs Forward, and not only StartStep.
func (m *Model) SensesForces(sensor int) bool { return m.SensorNeedstage[sensor] == mjSTAGE_ACC }

// LoosenCentre lets a body's BodyIpos be changed. It undoes the shortcuts that the compiler took from it, which
// would move the body's geoms or their bounding boxes too. It fails for a body whose mass matrix is one of them.
func (m *Model) LoosenCentre(body int) bool {
	if m.BodySimple[body] != 0 {
		return false
	}
	m.BodySameframe[body] = 0
	for geom, owner := range m.GeomBodyid {
		if int(owner) == body {
			m.GeomSameframe[geom] = 0
		}
	}
	for site, owner := range m.SiteBodyid {
		if int(owner) == body {
			m.SiteSameframe[site] = 0
		}
	}
	m.disable(mjDSBL_MIDPHASE)
	return true
}
