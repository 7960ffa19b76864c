package suggest

import "testing"

func TestHint(t *testing.T) {
	known := []string{"hidden", "batch", "updates_per_step", "lr"}
	for word, want := range map[string]string{
		"hiden":            `; did you mean "hidden"?`,
		"bacth":            `; did you mean "batch"?`,
		"batch_size":       `; did you mean "batch"?`,
		"Updates-Per-Step": `; did you mean "updates_per_step"?`,
		"gamma":            "; choose from batch, hidden, lr, updates_per_step",
		"":                 "; choose from batch, hidden, lr, updates_per_step",
	} {
		if got := Hint(word, known); got != want {
			t.Errorf("Hint(%q) = %q, want %q", word, got, want)
		}
	}
}
