package sim

// DifficultyLevels is the number of equal stages in which a curriculum rises from 0 to 1. They are few, so that a
// recorded episode can be played again by trying each.
const DifficultyLevels = 20

// Graded is an Env that can be made easier while training begins. Unless it is, it has its full difficulty of 1.
type Graded interface {
	Env
	// CurriculumSteps is the number of steps of training, by all instances together, that should be made easier.
	CurriculumSteps() int
	// SetDifficulty takes a number from 0 to 1, for the episodes that follow. With the seed, it decides them.
	SetDifficulty(difficulty float64)
}

// FollowCurriculum gives an Env, if it is Graded, the difficulty that is due after some steps of training.
func FollowCurriculum(env Env, steps int) {
	if graded, ok := env.(Graded); ok && graded.CurriculumSteps() > 0 {
		level := min(steps*DifficultyLevels/graded.CurriculumSteps(), DifficultyLevels)
		graded.SetDifficulty(float64(level) / DifficultyLevels)
	}
}
