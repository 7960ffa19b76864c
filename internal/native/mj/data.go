package mj

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"unsafe"
)

// ErrUnstable marks a simulation that has blown up or run out of room. Left alone, MuJoCo would
// reset it and carry on.
var ErrUnstable = errors.New("the simulation is unstable")

// maxValue is the size beyond which MuJoCo calls a position or a velocity bad.
const maxValue = 1e10

// Data is the state of one simulation: an mjData. It is not safe for concurrent use.
// After an error it refuses to compute until Reset, ResetKeyframe or SetState.
type Data struct {
	DataArrays
	model  *Model
	c      unsafe.Pointer
	caller caller
	state  []float64
	failed error
	wrench [6]float64 // where MuJoCo writes a contact's force
}

// NewData makes a simulation in the model's initial state. The model must outlive it.
func (m *Model) NewData() (*Data, error) {
	if m.c == nil {
		return nil, errClosed
	}
	d := &Data{model: m}
	address, _, err := d.caller.call(lib.makeData, uintptr(m.c))
	if err != nil {
		return nil, err
	}
	if address == 0 {
		return nil, fatal("could not allocate the simulation")
	}
	d.c = pointer(address)
	d.DataArrays = viewData(m.c, d.c)
	d.state = make([]float64, int32(must(lib.stateSize, uintptr(m.c), mjSTATE_INTEGRATION)))
	return d, nil
}

// Close frees the simulation.
func (d *Data) Close() {
	if d.c != nil {
		must(lib.deleteData, uintptr(d.c))
		*d = Data{}
	}
}

// Time is the simulated time in seconds.
func (d *Data) Time() float64 { return *field[float64](d.c, offsetDataTime) }

// Step advances n physics steps, without allocating. As in MuJoCo, positions such as Xpos then
// describe the start of the last step; Forward brings them up to date.
func (d *Data) Step(n int) error {
	for range n {
		if err := d.run(lib.step, 0, 0); err != nil {
			return err
		}
	}
	return d.checkState()
}

// StartStep computes what follows from positions and velocities alone, and the actuators' forces. It leaves out
// accelerations, the forces of contacts and the sensors that need them, for which there is Forward.
func (d *Data) StartStep() error {
	if err := d.run(lib.step1, 0, 0); err != nil {
		return err
	}
	return d.run(lib.fwdActuation, 0, 0)
}

// FinishStep is Step(1) at about half the cost, if nothing but Ctrl has changed since StartStep or Forward.
func (d *Data) FinishStep() error {
	if !d.model.splitsSteps() {
		return d.Step(1)
	}
	if err := d.run(lib.step2, 0, 0); err != nil {
		return err
	}
	return d.checkState()
}

// checkState looks for what MuJoCo would find only as the next step began.
func (d *Data) checkState() error {
	if !bounded(d.Qpos) || !bounded(d.Qvel) {
		d.failed = fmt.Errorf("%w at %.4g s: a position or velocity is NaN or huge", ErrUnstable, d.Time())
	}
	return d.failed
}

// Forward computes all that follows from the present state, without advancing it.
func (d *Data) Forward() error { return d.run(lib.forward, 0, 0) }

// RnePostConstraint computes CfrcExt.
func (d *Data) RnePostConstraint() error { return d.run(lib.rnePostConstraint, 0, 0) }

// SetConst updates the model's derived constants after a change of mass. It overwrites the state.
func (d *Data) SetConst() error {
	if err := d.Reset(); err != nil {
		return err
	}
	return d.run(lib.setConst, 0, 0)
}

// Reset returns to the model's initial state. Call Forward before reading anything derived.
func (d *Data) Reset() error {
	d.failed = nil
	return d.run(lib.resetData, 0, 0)
}

// ResetKeyframe is Reset to one of the model's keyframes. With an id of -1 it is Reset.
func (d *Data) ResetKeyframe(id int) error {
	d.failed = nil
	return d.run(lib.resetDataKeyframe, uintptr(id), 0)
}

// HoldingControl returns the control at which a position actuator stays where it is. Call Forward first.
func (d *Data) HoldingControl(actuator int) float64 {
	if d.model.ActuatorDyntype[actuator] == mjDYN_INTEGRATOR {
		return 0
	}
	control, _ := d.model.holding(actuator, d.ActuatorLength[d.model.ActuatorOutadr[actuator]])
	return control
}

// SettleActivations gives each filter the value of its control, and each integrating servo its present
// length, as if they had been so for ever. Call Forward first.
func (d *Data) SettleActivations() {
	m := d.model
	for actuator, at := range m.ActuatorActadr {
		switch m.ActuatorDyntype[actuator] {
		case mjDYN_FILTER, mjDYN_FILTEREXACT:
			d.Act[at] = d.Ctrl[m.ActuatorCtrladr[actuator]]
		case mjDYN_INTEGRATOR:
			if input, servo := m.holding(actuator, d.ActuatorLength[m.ActuatorOutadr[actuator]]); servo {
				d.Act[at] = input
			}
		}
	}
}

// StateSize is the number of bytes that AppendState adds.
func (d *Data) StateSize() int { return 8 * len(d.state) }

// AppendState appends all that decides the next steps, the solver's warm start included.
func (d *Data) AppendState(b []byte) ([]byte, error) {
	if err := d.run(lib.getState, d.stateAddress(), mjSTATE_INTEGRATION); err != nil {
		return nil, err
	}
	return binary.Append(b, binary.LittleEndian, d.state)
}

// SetState returns to what AppendState wrote. Call Forward before reading anything derived.
func (d *Data) SetState(b []byte) error {
	if len(b) != d.StateSize() {
		return fmt.Errorf("the saved physics has %d bytes, but this model's has %d", len(b), d.StateSize())
	}
	if _, err := binary.Decode(b, binary.LittleEndian, d.state); err != nil {
		return err
	}
	if !bounded(d.state) {
		return errors.New("the saved physics holds a NaN or a huge value")
	}
	if err := d.Reset(); err != nil {
		return err
	}
	return d.run(lib.setState, d.stateAddress(), mjSTATE_INTEGRATION)
}

// Contacts is the number of contacts found by the last Step or Forward.
func (d *Data) Contacts() int { return int(*field[int32](d.c, offsetDataNcon)) }

// Contact returns the geoms of contact i (-1 for a flex), and whether they touch or are only near.
func (d *Data) Contact(i int) (geoms [2]int32, touching bool) {
	contact := d.contact(i)
	const inGap = 1
	return *field[[2]int32](contact, offsetContactGeom), *field[int32](contact, offsetContactExclude) != inGap
}

// ContactForce returns the force of contact i on its second geom, in the world's frame. Call Forward first.
func (d *Data) ContactForce(i int) (force [3]float64) {
	if d.run(lib.contactForce, uintptr(i), uintptr(unsafe.Pointer(&d.wrench))) != nil {
		return [3]float64{math.NaN(), math.NaN(), math.NaN()}
	}
	axes := field[[3][3]float64](d.contact(i), offsetContactFrame)
	for j, axis := range axes {
		for k := range force {
			force[k] += d.wrench[j] * axis[k]
		}
	}
	return force
}

func (d *Data) contact(i int) unsafe.Pointer {
	return unsafe.Add(*field[unsafe.Pointer](d.c, offsetDataContact), i*sizeofContact)
}

func (d *Data) stateAddress() uintptr { return uintptr(unsafe.Pointer(unsafe.SliceData(d.state))) }

// run calls function(model, data, a, b), and turns whatever MuJoCo reports into an error.
func (d *Data) run(function, a, b uintptr) error {
	if d.c == nil || d.model.c == nil {
		return errClosed
	}
	if d.failed != nil {
		return d.failed
	}
	time := d.Time()
	_, warning, err := d.caller.call(function, uintptr(d.model.c), uintptr(d.c), a, b)
	if err != nil {
		d.failed = err
		return err
	}
	if counted := d.countedWarning(); counted != "" {
		warning = counted
	}
	if warning != "" {
		d.failed = fmt.Errorf("%w at %.4g s: %w", ErrUnstable, time, fatal(warning))
	}
	return d.failed
}

// countedWarning reads mjData's own counters, which survive MuJoCo's automatic reset.
func (d *Data) countedWarning() string {
	for i := range mjNWARNING {
		stat := unsafe.Add(d.c, offsetDataWarning+i*sizeofWarningStat)
		if *field[int32](stat, offsetWarningStatNumber) > 0 {
			info := *field[int32](stat, offsetWarningStatLastinfo)
			return goString(pointer(must(lib.warningText, uintptr(i), uintptr(info))))
		}
	}
	return ""
}

func bounded(values []float64) bool {
	for _, v := range values {
		if !(math.Abs(v) <= maxValue) {
			return false
		}
	}
	return true
}
