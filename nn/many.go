package nn

// batcher is a runner that can make several runs in one call to its device.
type batcher interface {
	Capacity() int
	Stage(run int)
	Execute(runs int) error
	Collect(run int)
}

// RunsPerCall is how many of RunMany's runs go to the device in one call. It is 1 on the cpu,
// where a call costs nothing.
func (p *Program) RunsPerCall() int {
	if b, ok := p.runner.(batcher); ok {
		return b.Capacity()
	}
	return 1
}

// RunMany gives the same results as n times fill(i), Run and read(i), and stops at the first error.
// But a device may take several fills before the first read, so an error from read does not
// prevent the other runs of that call.
func (p *Program) RunMany(n int, fill, read func(i int) error) error {
	b, ok := p.runner.(batcher)
	if !ok {
		b = oneByOne{p.runner}
	}
	for first := 0; first < n; first += b.Capacity() {
		staged, fillErr := p.stage(b, first, min(b.Capacity(), n-first), fill)
		if staged > 0 {
			if err := b.Execute(staged); err != nil {
				return err
			}
		}
		for run := range staged {
			b.Collect(run)
			if err := read(first + run); err != nil {
				return err
			}
		}
		if fillErr != nil {
			return fillErr
		}
	}
	return nil
}

// stage returns how many runs are ready.
func (p *Program) stage(b batcher, first, runs int, fill func(i int) error) (int, error) {
	for run := range runs {
		if err := fill(first + run); err != nil {
			return run, err
		}
		p.drawNoise()
		b.Stage(run)
	}
	return runs, nil
}

// oneByOne is the batcher of a device that works on the host's own memory.
type oneByOne struct{ runner }

func (oneByOne) Capacity() int       { return 1 }
func (oneByOne) Stage(int)           {}
func (o oneByOne) Execute(int) error { return o.run() }
func (oneByOne) Collect(int)         {}
