// Command classifier trains success classifiers on a scripted operator's marks, and compares them with the
// simulator's own condition on new episodes. It needs `stride setup mujoco`, and a policy that often fails:
//
//	stride train --method bc --task arm-pick --demos 10 --offline 2000 --steps 0 --out runs/weak
//	go run ./bench/classifier -policy runs/weak -task arm-pick-pixels
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"

	"github.com/stride-rl/stride/bench/internal/program"
	"github.com/stride-rl/stride/internal/robot"
	"github.com/stride-rl/stride/internal/robot/classifier"
	"github.com/stride-rl/stride/internal/run/player"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/tasks"
)

type bench struct {
	task, policy, inputs string
	seed                 uint64
	updates, episodes    int

	truth, seen   sim.Env // arm-pick, and the task that the classifier sees
	hand, learner sim.Act
	random        *rand.Rand
	played        int
}

func main() {
	var b bench
	flag.StringVar(&b.task, "task", "arm-pick", "arm-pick or arm-pick-pixels")
	flag.StringVar(&b.policy, "policy", "", "a `policy` for arm-pick")
	flag.StringVar(&b.inputs, "inputs", "", "cameras, state or both")
	flag.Uint64Var(&b.seed, "seed", 1, "decides the episodes and the training")
	flag.IntVar(&b.updates, "updates", classifier.DefaultUpdates, "of each classifier")
	flag.IntVar(&b.episodes, "episodes", 100, "of the policy in the test, which has half as many fumbles")
	program.Run("classifier", b.run)
}

func open(name string) (sim.Env, error) {
	task, err := tasks.Open(name)
	if err != nil {
		return nil, err
	}
	return task.New()
}

func (b *bench) run(ctx context.Context) error {
	policy, err := player.Open(b.policy)
	if err != nil {
		return err
	}
	if b.truth, err = open("arm-pick"); err != nil {
		return err
	}
	defer b.truth.Close()
	if b.seen, err = open(b.task); err != nil {
		return err
	}
	defer b.seen.Close()
	actor, err := player.New(policy, b.truth.Spec(), policies.ActorOptions{})
	if err != nil {
		return err
	}
	defer actor.Close()
	b.learner, b.random = actor.Episodic(), rand.New(rand.NewPCG(b.seed, 0))
	if b.hand, err = sim.Demonstrate(b.truth); err != nil {
		return err
	}
	rows, err := b.train(ctx)
	if err == nil {
		err = b.test(ctx, rows)
	}
	fmt.Println("| Trained on | Held out: false, missed | False: policy | Fumbles | Early | Missed |")
	fmt.Println("|---|---|---|---|---|---|")
	for _, r := range rows {
		r.detector.Close()
		fmt.Printf("| %s | %d of %d, %d of %d | %v | %v | %v | %v |\n", r.name,
			r.held.FalsePositives, r.held.Failures, r.held.Missed, r.held.Successes,
			r.fooled[byPolicy], r.fooled[fumble], r.early, r.missed)
	}
	return err
}

// kind is a way to attempt the task.
type kind int

const (
	demonstration kind = iota
	fumble
	byPolicy
)

func (b *bench) attempt(k kind) (attempt, error) {
	act := b.hand
	if b.played++; k == byPolicy {
		act = b.learner
	}
	a, err := perform(b.truth, act, sim.EpisodeSeed(b.seed, b.played))
	if k == fumble && err == nil {
		a = a.fumbled(b.random)
	}
	return a, err
}

// row is one classifier, and its mistakes.
type row struct {
	name          string
	detector      *classifier.Detector
	held          classifier.Report
	fooled        [byPolicy + 1]tally
	early, missed tally
}

type tally struct{ some, all int }

func (t *tally) add(holds bool) {
	if t.all++; holds {
		t.some++
	}
}

func (t tally) String() string { return fmt.Sprintf("%d of %d", t.some, t.all) }

func (b *bench) train(ctx context.Context) (rows []*row, err error) {
	device, err := nn.OpenDevice("cpu", 1)
	if err != nil {
		return nil, err
	}
	defer device.Close()
	data := &recording{spec: b.seen.Spec()}
	for _, stage := range []struct {
		name  string
		kind  kind
		count int
	}{
		{"50 demonstrations", demonstration, 50},
		{"And 10 fumbles", fumble, 10},
		{"And 30 episodes of the policy", byPolicy, 30},
	} {
		for range stage.count {
			a, err := b.attempt(stage.kind)
			if err = errors.Join(err, data.add(b.seen, a, b.random)); err != nil {
				return rows, err
			}
		}
		c, held, err := classifier.Training{
			Data: []classifier.Data{{Source: data}}, Inputs: classifier.Inputs(b.inputs), Updates: b.updates,
			Seed: b.seed, Rule: robot.DefaultSuccessRule, Device: device,
		}.Run(ctx)
		if err != nil {
			return rows, err
		}
		detector, err := c.NewDetector(data.spec, robot.DefaultSuccessRule)
		if err != nil {
			return rows, err
		}
		rows = append(rows, &row{name: stage.name, detector: detector, held: held})
	}
	return rows, nil
}

func (b *bench) test(ctx context.Context, rows []*row) error {
	for i := range b.episodes * 3 / 2 {
		k := []kind{byPolicy, byPolicy, fumble}[i%3]
		a, err := b.attempt(k)
		if err != nil {
			return err
		}
		steps, success, err := a.play(b.seen)
		for _, r := range rows {
			err = errors.Join(err, r.judge(k, steps, success))
		}
		if err = errors.Join(err, ctx.Err()); err != nil {
			return err
		}
	}
	return nil
}

func (r *row) judge(k kind, steps []msgs.Step, success int) error {
	found := -1
	r.detector.Begin()
	for i := 0; i < len(steps) && found < 0; i++ {
		verdict, err := r.detector.See(steps[i].Next, steps[i].NextFrames)
		if err != nil {
			return err
		} else if verdict.Success {
			found = i
		}
	}
	if success < 0 {
		r.fooled[k].add(found >= 0)
		return nil
	}
	r.early.add(found >= 0 && found < success-tolerated)
	r.missed.add(found < 0)
	return nil
}
