package nn

import (
	"math"
	"slices"
	"strings"
	"testing"

	. "github.com/gomlx/gomlx/pkg/core/graph"
)

func compile(t *testing.T, store *Store, build func(b *Builder)) (*Program, error) {
	t.Helper()
	device, err := OpenDevice("cpu", 1)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(device.Close)
	return device.Compile(store, build)
}

func run(t *testing.T, store *Store, times int, build func(b *Builder)) *Program {
	t.Helper()
	p, err := compile(t, store, build)
	for i := 0; i < times && err == nil; i++ {
		err = p.Run()
	}
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func wantClose(t *testing.T, got, want []float32, tolerance float64) {
	t.Helper()
	if !slices.EqualFunc(got, want, func(a, b float32) bool { return math.Abs(float64(a-b)) <= tolerance }) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestJVPAndRowGradientMatchFiniteDifferences(t *testing.T) {
	for _, activation := range []Activation{GELU, Mish} {
		net := MLP{Name: "net", Hidden: []int{9, 7}, Out: 3, Activation: activation, LayerNorm: true}
		p := run(t, NewStore(1), 1, func(b *Builder) {
			const h = 0.003
			x, time, v := b.Normal(5, 4), b.Uniform(5, 1), b.Normal(5, 4)
			f := func(at ...*Node) *Node { return Erf(net.Apply(b, at[0], EmbedTime(b, at[1], 4))) }
			difference := func(dt float64) *Node {
				step := MulScalar(v, h)
				difference := Sub(f(Add(x, step), AddScalar(time, dt*h)), f(Sub(x, step), SubScalar(time, dt*h)))
				return DivScalar(difference, 2*h)
			}
			_, dy := JVP(f, []*Node{x, time}, []*Node{v, OnesLike(time)})
			b.Output("jvp", dy)
			b.Output("difference", difference(1))
			b.Output("gradient", RowSum(Mul(v, RowGradient(func(x *Node) *Node { return f(x, time) }, x))))
			b.Output("row difference", RowSum(difference(0)))
		})
		wantClose(t, p.Output("jvp"), p.Output("difference"), 5e-3)
		wantClose(t, p.Output("gradient"), p.Output("row difference"), 5e-3)
	}
}

func TestAdamFollowsItsPaper(t *testing.T) {
	const rate, limit, steps = 0.1, 2.0, 20
	store := NewStore(0)
	run(t, store, steps, func(b *Builder) {
		x, frozen := b.Variable("x", Fill(3)), b.Variable("xx", Fill(0.5))
		Adam{Rate: 2 * rate, Scale: b.Full(0.5), ClipNorm: limit}.Minimize(b, Mul(frozen, Square(x)), "x")
	})
	x, m, v := 3.0, 0.0, 0.0
	for step := 1.0; step <= steps; step++ {
		gradient := min(x, limit)
		m, v = 0.9*m+0.1*gradient, 0.999*v+0.001*gradient*gradient
		x -= rate * m / (1 - math.Pow(0.9, step)) / (math.Sqrt(v/(1-math.Pow(0.999, step))) + 1e-8)
	}
	wantClose(t, store.Get(nil)["x"].Data, []float32{float32(x)}, 1e-4)
	wantClose(t, store.Get(nil)["xx"].Data, []float32{0.5}, 0)
}

func TestCopiesStartEqualAndFollowSlowly(t *testing.T) {
	p := run(t, NewStore(0), 2, func(b *Builder) {
		b.Variable("target:net/w", Fill(4), 1)
		b.Write("net/w", AddScalar(b.Variable("net/w", nil, 1), 8))
		b.Polyak("target:net", "net", 0.25)
		b.Output("target", b.Variable("target:net/w", nil, 1))
		b.Output("mean", b.RunningMean("mean", 0.5, b.Variable("net/w", nil, 1)))
	})
	wantClose(t, p.Output("target"), []float32{9.5}, 0) // 4, then 6 after 12, then 9.5 after 20
	wantClose(t, p.Output("mean"), []float32{(12 + 2*20) / 3.0}, 1e-5)
}

func TestMistakesAreErrors(t *testing.T) {
	store := NewStore(0)
	if err := store.Set(map[string]Tensor{"w": {Shape: []int{2}, Data: []float32{1, 2}}}); err != nil {
		t.Fatal(err)
	}
	store.Seal()
	for want, build := range map[string]func(b *Builder){
		`"v" is missing`:        func(b *Builder) { b.Variable("v", nil) },
		"the network needs [3]": func(b *Builder) { b.Variable("w", nil, 3) },
		"no variables in scope": func(b *Builder) { Adam{}.Minimize(b, b.Full(1), "actor") },
	} {
		if _, err := compile(t, store, build); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
