package kernels

import "sync"

// Chosen returns the set that this process uses.
var Chosen = sync.OnceValues(func() (*Set, error) { return Plain(), nil })

// WithoutDenormals calls f.
func WithoutDenormals(f func()) { f() }
