package nn

// batcher is a runner that can make several runs in one call to its device.
type batcher interface {
	Capacity() int
	Stage() error
	Unstage()
	Execute(meanwhile func()) error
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
// prevent the other runs of that call. Fills and transfers for one call go on while the device works on the last.
func (p *Program) RunMany(n int, fill, read func(i int) error) error {
	if b, ok := p.runner.(batcher); ok {
		return p.runInCalls(b, n, fill, read)
	}
	for i := range n {
		if err := fill(i); err != nil {
			return err
		}
		if err := p.Run(); err != nil {
			return err
		}
		if err := read(i); err != nil {
			return err
		}
	}
	return nil
}

func (p *Program) runInCalls(b batcher, n int, fill, read func(i int) error) error {
	defer b.Unstage()
	var staged int
	var stageErr error
	stage := func() {
		for end := min(staged+b.Capacity(), n); staged < end && stageErr == nil; staged++ {
			if stageErr = fill(staged); stageErr != nil {
				return
			}
			p.drawNoise()
			if stageErr = b.Stage(); stageErr != nil {
				return
			}
		}
	}
	stage()
	for first := 0; first < staged; {
		runs := staged - first
		if err := b.Execute(stage); err != nil {
			return err
		}
		for run := range runs {
			b.Collect(run)
			if err := read(first + run); err != nil {
				return err
			}
		}
		first += runs
	}
	return stageErr
}
