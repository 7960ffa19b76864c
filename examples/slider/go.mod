module example.com/slider

go 1.26.0

require (
	github.com/gomlx/gomlx v0.27.2
	github.com/stride-rl/stride v0.0.0
)

// Stride is not published, so this points at a clone.
replace github.com/stride-rl/stride => ../..
