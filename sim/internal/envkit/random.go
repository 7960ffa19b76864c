package envkit

import (
	"encoding/binary"
	"math/rand/v2"
)

// Random draws numbers without allocating. Seed it before use.
type Random struct{ source rand.ChaCha8 }

// Seed starts a stream. Streams are unrelated if their seeds differ, however little, or if the
// first 24 bytes of their purposes do.
func (r *Random) Seed(seed uint64, purpose string) {
	var key [32]byte
	binary.LittleEndian.PutUint64(key[:], seed)
	copy(key[8:], purpose)
	r.source.Seed(key)
}

// Uniform draws from [low, high).
func (r *Random) Uniform(low, high float64) float64 {
	return low + (high-low)*rand.New(&r.source).Float64()
}

// Normal draws from the standard normal distribution.
func (r *Random) Normal() float64 { return rand.New(&r.source).NormFloat64() }

// Stratified maps a seed into [0, 1) by the golden ratio, so that any run of consecutive seeds
// covers the interval evenly. A skill drawn from it gives nearly the same mix in every recording.
func Stratified(seed uint64) float64 { return float64(seed*0x9E3779B97F4A7C15>>11) / (1 << 53) }
