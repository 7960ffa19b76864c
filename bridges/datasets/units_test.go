package datasets

import (
	"math"
	"path/filepath"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/stride-rl/stride/msgs"
)

func TestConvert(t *testing.T) {
	file := csvFileOf(t, "obs.position.knee,obs.position.gripper,obs.load,"+
		"action.position.knee,action.position.gripper\n90,0,7,180,100\n45,50,7,90,50\n0,100,7,0,0\n")
	dir := filepath.Join(t.TempDir(), "data")
	options := Options{Convert: []string{"position=deg:rad", " gripper = 0..100 : 2..-1"}, Reward: "knee"}
	must(0, Import(must(Open(t.Context(), file, options)), dir))

	source := must(Open(t.Context(), dir, Options{}))
	var got []float32
	must(0, source.Read(func(s *msgs.Step) error {
		if s.Sequence == 0 {
			got = append(append(append(append(got, s.Observation...), s.Action...), s.Next...), s.Reward)
		}
		return nil
	}, nil))
	spec := source.Header().Spec
	got = append(append(got, spec.Action[0].Low...), spec.Action[0].High...)
	const pi = math.Pi
	want := []float32{pi / 2, 2, 7, pi, -1, pi / 4, 0.5, 7, pi / 4, pi / 2, -1, pi, 0.5}
	if diff := cmp.Diff(want, got, cmpopts.EquateApprox(0, 1e-6)); diff != "" {
		t.Error(diff)
	}
	if spec.Action[0].Unit != "rad" || spec.Observation[0].Unit != "rad" || spec.Observation[1].Unit != "" {
		t.Errorf("the Spec is %+v", spec)
	}
	half := must(Open(t.Context(), dir, Options{Convert: []string{"knee=rad:deg"}}))
	if half.Header().Spec.Action[0].Unit != "" {
		t.Error("a field that is only partly in degrees states a unit")
	}
	overridden := Options{Convert: []string{"gripper=0..100:0..2", "*=deg:rad"}}
	wantInputError(t, readAll(t, file, overridden), `"gripper" would have no effect`)

	for conversion, want := range map[string]string{
		"position=deg:rad": "is in rad, not deg", "elbow=deg:rad": `"elbow"`, "*=deg:m": "two units of a kind",
		"*=1..1:0..2": "two ranges", "deg": "two units", "*=0..NaN:0..1": "two ranges",
	} {
		wantInputError(t, readAll(t, dir, Options{Convert: []string{conversion}}), want)
	}
}
