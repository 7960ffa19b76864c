package nn

import system "github.com/stride-rl/stride/internal/system/memory"

const narrower = "use fewer or narrower layers"

// needRoom panics, as building a graph does for any other fault, unless so many more values fit in memory.
func needRoom(values int, what, remedy string) {
	if err := system.Check(4*int64(values), what, remedy); err != nil {
		panic(err)
	}
}

// roomToSave finds out before training that its result could not be saved, which takes a copy and its encoding.
func (s *Store) roomToSave() error {
	var values int64
	for _, v := range s.variables {
		values += int64(len(v.Data))
	}
	return system.Check(2*4*values, "saving the networks", narrower)
}
