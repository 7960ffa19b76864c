package robot

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/stride-rl/stride/internal/config/formula"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/msgs"
)

// This file is about a success that a classifier finds, and an operator may overrule.

// SuccessRule says when a classifier's probabilities amount to a success.
type SuccessRule struct {
	Threshold float64 `toml:"threshold" above:"0" below:"1"`
	Frames    int     `toml:"frames" min:"1" max:"10000"` // in a row
}

// DefaultSuccessRule is for a file that gives no other.
var DefaultSuccessRule = SuccessRule{Threshold: 0.9, Frames: 3}

// Classifier is a robot file's [classifier]. Its file need not exist yet.
type Classifier struct {
	File string `toml:"file"`
	SuccessRule
}

func (b *builder) readClassifier() error {
	if _, given := b.file.Values["classifier"]; !given {
		return nil
	}
	c := b.config.Classifier
	if c.File = strings.TrimSpace(c.File); c.File == "" {
		return b.file.Errorf("classifier", `it needs a file, such as file = "success.safetensors"`)
	}
	if err := tomlfile.Check(c.SuccessRule); err != nil {
		return b.file.Locate("classifier", err)
	}
	c.File = b.path(c.File)
	b.Classifier = &c
	b.warnOfLastingRewards()
	return nil
}

// warnOfLastingRewards names the terms that would go on paying for a success that an operator has taken back.
func (b *builder) warnOfLastingRewards() {
	for _, name := range slices.Sorted(maps.Keys(b.config.Reward)) {
		if name != msgs.SuccessTerm && b.usesClassifier(b.config.Reward[name], map[string]bool{}) {
			b.Warnings = append(b.Warnings, fmt.Sprintf("the reward term %q stays if an operator overrules the "+
				"classifier; only a term called %q is taken back", name, msgs.SuccessTerm))
		}
	}
}

var word = regexp.MustCompile(`\w+`)

func (b *builder) usesClassifier(source expression, seen map[string]bool) bool {
	return slices.ContainsFunc(word.FindAllString(string(source), -1), func(name string) bool {
		if name == "classifier" || seen[name] {
			return !seen[name]
		}
		if seen[name] = true; name == "success" {
			return b.usesClassifier(b.config.Success, seen)
		}
		return b.usesClassifier(b.config.Define[name], seen)
	})
}

// classified is what expressions know of a classifier's verdict.
type classified struct{ success, probability [1]float64 }

func (o *Observer) nameClassifier(scope formula.Scope) error {
	if o.robot.Classifier == nil {
		return nil
	}
	for name, value := range map[string]formula.Value{
		"classifier":             {Data: o.classified.success[:], Condition: true},
		"classifier_probability": {Data: o.classified.probability[:]},
	} {
		if _, taken := scope.Values[name]; taken {
			return o.robot.file.Errorf("classifier", "it needs the name %q, which an input has", name)
		}
		scope.Values[name] = value
	}
	return nil
}

// Classify gives expressions a classifier's verdict on the last Sample. An operator's mark of success overrules it.
func (o *Observer) Classify(probability float64, success bool) {
	c := &o.classified
	if c.success[0], c.probability[0] = 0, probability; o.given.operator[0] == 1 {
		c.probability[0], success = 1, true
	}
	if success {
		c.success[0] = 1
	}
}
