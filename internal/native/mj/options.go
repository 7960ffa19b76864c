package mj

// Options are settings of the solver, under their names in MJCF. One that is nil stays as the model has it.
type Options struct {
	Integrator   *string
	Cone         *string
	Solver       *string
	Iterations   *int32
	LsIterations *int32
	Impratio     *float64
	Tolerance    *float64
}

var choices = map[string]int32{
	"Euler": mjINT_EULER, "RK4": mjINT_RK4, "implicit": mjINT_IMPLICIT, "implicitfast": mjINT_IMPLICITFAST,
	"pyramidal": mjCONE_PYRAMIDAL, "elliptic": mjCONE_ELLIPTIC,
	"PGS": mjSOL_PGS, "CG": mjSOL_CG, "Newton": mjSOL_NEWTON,
}

// SetOptions takes options that are in range, and spelt as in MJCF. Call it before NewData.
func (m *Model) SetOptions(o Options) {
	for offset, name := range map[int]*string{
		offsetModelOptIntegrator: o.Integrator, offsetModelOptCone: o.Cone, offsetModelOptSolver: o.Solver,
	} {
		if name != nil {
			*field[int32](m.c, offset) = choices[*name]
		}
	}
	setOption(m, offsetModelOptIterations, o.Iterations)
	setOption(m, offsetModelOptLsIterations, o.LsIterations)
	setOption(m, offsetModelOptImpratio, o.Impratio)
	setOption(m, offsetModelOptTolerance, o.Tolerance)
}

func setOption[T any](m *Model, offset int, value *T) {
	if value != nil {
		*field[T](m.c, offset) = *value
	}
}

// DisableSensors saves computing sensors that nothing reads.
func (m *Model) DisableSensors() { m.disable(mjDSBL_SENSOR) }

func (m *Model) disable(flag int32) { *field[int32](m.c, offsetModelOptDisableflags) |= flag }

// splitsSteps reports whether mj_step1 and mj_step2 add up to mj_step.
func (m *Model) splitsSteps() bool {
	switch *field[int32](m.c, offsetModelOptIntegrator) {
	case mjINT_EULER, mjINT_IMPLICIT, mjINT_IMPLICITFAST:
		return *field[int32](m.c, offsetModelOptEnableflags)&mjENBL_SLEEP == 0
	}
	return false
}
