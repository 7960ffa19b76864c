package plan

import (
	"math"
	"slices"
)

// edge says that an instruction must follow another. If it is local, each row waits only for the same row,
// and the two can share a chain. Otherwise a phase must end between them.
type edge struct {
	other *instr
	local bool
}

func (e edge) gap() int {
	if e.local {
		return 0
	}
	return 1
}

// chain is a list of instructions with the same rows, which a thread runs from end to end on one block of
// rows. This is the engine's only kind of fusion: what passes along a chain stays in that thread's cache.
type chain struct {
	instrs []*instr
	rows   int
	block  int // the most rows in a task
	unit   int // a task starts at a multiple of this
	cost   int // rough cycles for each row
	steps  []step
}

// link finds what each instruction waits for, among those given.
func link(instrs []*instr, overwrites map[*instr]*value) {
	for _, in := range instrs {
		for i, arg := range in.args {
			for _, writer := range arg.writers {
				if writer.dst.frozen == in.dst.frozen {
					local := writer.rows() == in.rows() && writer.writesLocally() && in.readsLocally(i)
					in.after = append(in.after, edge{writer, local})
				}
			}
		}
		if old := overwrites[in]; old != nil {
			for _, reader := range old.readers {
				in.after = append(in.after, edge{reader, reader.rows() == in.rows() && reader.onlyReadsLocally(old)})
			}
		}
	}
}

func (in *instr) onlyReadsLocally(v *value) bool {
	for i, arg := range in.args {
		if arg.value == v && !in.readsLocally(i) {
			return false
		}
	}
	return true
}

func (in *instr) earliest() int {
	phase := 0
	for _, e := range in.after {
		phase = max(phase, e.other.phase+e.gap())
	}
	return phase
}

// assignPhases uses as few phases as it can. An instruction that starts a chain goes as late as its users
// allow, and the rest follow their arguments at once, so that few values have to outlive a chain.
func assignPhases(instrs []*instr) {
	latest := map[*instr]int{}
	for _, in := range instrs {
		in.phase, latest[in] = in.earliest(), math.MaxInt
	}
	for _, in := range slices.Backward(instrs) {
		if latest[in] == math.MaxInt {
			latest[in] = in.phase
		}
		for _, e := range in.after {
			latest[e.other] = min(latest[e.other], latest[in]-e.gap())
		}
	}
	for _, in := range instrs {
		if slices.ContainsFunc(in.after, func(e edge) bool { return e.local }) {
			in.phase = in.earliest()
		} else {
			in.phase = latest[in]
		}
	}
	sink(instrs)
}

// sink moves elementwise work into the phase of its first user, if less then has to outlive a chain, or no more.
func sink(instrs []*instr) {
	followers := map[*instr][]edge{}
	for _, in := range instrs {
		for _, e := range in.after {
			followers[e.other] = append(followers[e.other], edge{in, e.local})
		}
	}
	for _, in := range slices.Backward(instrs) {
		target, joins := math.MaxInt, false
		for _, e := range followers[in] {
			target = min(target, e.other.phase-e.gap())
		}
		for _, e := range followers[in] {
			joins = joins || e.other.phase == target
		}
		if joins && in.isElementwise() && in.stranded() <= in.dst.size {
			in.phase = target
		}
	}
}

// stranded returns the floats that would have to outlive a chain only because in had moved to a later phase.
func (in *instr) stranded() int {
	floats := 0
	for _, arg := range in.args {
		elsewhere := func(other *instr) bool { return other.phase != in.phase }
		if len(arg.writers) > 0 && !slices.ContainsFunc(slices.Concat(arg.writers, arg.readers), elsewhere) {
			floats += arg.size
		}
	}
	return floats
}

// formChains groups the instructions of each phase that depend on one another.
func formChains(instrs []*instr) [][]*chain {
	leaders := map[*instr]*instr{}
	var leader func(in *instr) *instr
	leader = func(in *instr) *instr {
		if leaders[in] == nil {
			return in
		}
		leaders[in] = leader(leaders[in])
		return leaders[in]
	}
	for _, in := range instrs {
		for _, e := range in.after {
			if a, b := leader(e.other), leader(in); e.other.phase == in.phase && a != b {
				leaders[b] = a
			}
		}
	}

	var phases [][]*chain
	for _, in := range instrs {
		first := leader(in)
		if first.chain == nil {
			first.chain = &chain{rows: in.rows()}
			for len(phases) <= in.phase {
				phases = append(phases, nil)
			}
			phases[in.phase] = append(phases[in.phase], first.chain)
		}
		in.chain = first.chain
		in.chain.instrs = append(in.chain.instrs, in)
	}
	return phases
}

// elide makes the instructions that compute an output write it in place of the final copy, unless they would
// overwrite an input (old, or nil) that is still to be read.
func elide(final *instr, old *value) {
	source := final.args[0]
	if source.data != nil || source.frozen || !source.isWhole() {
		return
	}
	if old != nil {
		for _, writer := range source.writers {
			if slices.ContainsFunc(old.readers, func(reader *instr) bool { return !reader.isDoneWith(old, writer) }) {
				return
			}
		}
	}
	source.data = final.dst.data
	final.chain.instrs = slices.DeleteFunc(final.chain.instrs, func(in *instr) bool { return in == final })
}

// isDoneWith reports whether in has read each part of old by the time that writer replaces it.
func (in *instr) isDoneWith(old *value, writer *instr) bool {
	switch {
	case in == writer:
		return in.canOverwrite(old)
	case in.chain == writer.chain:
		return in.index < writer.index && in.onlyReadsLocally(old) && writer.writesLocally()
	}
	return in.phase < writer.phase
}

// canOverwrite reports whether in reads each element of v only to write the same element of its own result.
func (in *instr) canOverwrite(v *value) bool {
	return in.isElementwise() && v.size == in.dst.size && in.dst.isWhole() &&
		!slices.ContainsFunc(in.args, func(arg view) bool { return arg.value == v && !arg.isWhole() })
}
