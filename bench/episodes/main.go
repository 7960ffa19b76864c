// Episodes writes replay of any size with the fields of arm-pick, for timing `stride view`. The values are made up.
//
//	go run ./bench/episodes -episodes 100000 -steps 50 -camera data/large
package main

import (
	"cmp"
	"flag"
	"log"
	"math/rand/v2"

	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim/mujoco"
)

const side = 64 // of the camera

func main() {
	episodes := flag.Int("episodes", 100_000, "episodes to write")
	steps := flag.Int("steps", 10, "steps in each")
	camera := flag.Bool("camera", false, "give each step a new 64x64 picture")
	if flag.Parse(); flag.NArg() != 1 {
		log.Fatal("name the folder to write")
	}
	if err := write(flag.Arg(0), *episodes, *steps, *camera); err != nil {
		log.Fatal(err)
	}
}

func write(dir string, episodes, steps int, camera bool) error {
	env, err := mujoco.ArmPick().New()
	if err != nil {
		return err
	}
	defer env.Close()
	spec, pictures := env.Spec(), make([][]msgs.Frame, 2)
	if camera {
		spec.Cameras = msgs.Cameras{{Name: "scene", Width: side, Height: side}}
		pictures = [][]msgs.Frame{{picture(0)}, {picture(side / 2)}}
	}
	w, err := replaylog.Create(dir, replaylog.Header{Spec: spec})
	if err != nil {
		return err
	}
	values, action := make([]float32, spec.Observation.Size()), make([]float32, spec.Action.Size())
	s := msgs.Step{Robot: "sim", Observation: values, Next: values, Action: action, RewardTerms: []float32{0}}
	for i := 0; i < episodes*steps && err == nil; i++ {
		s.Episode, s.Sequence, s.Terminated = uint64(i/steps), uint32(i%steps), (i+1)%steps == 0
		s.Reward, action[0] = rand.Float32(), rand.Float32()
		s.RewardTerms[0], s.Success = s.Reward, s.Terminated && s.Reward > 0.5
		s.Frames, s.NextFrames = pictures[i%2], pictures[(i+1)%2]
		err = w.Step(&s)
	}
	return cmp.Or(err, w.Close())
}

// picture has a band of noise, which makes its PNG about as large as a rendered one.
func picture(row int) msgs.Frame {
	pixels := make([]byte, 3*side*side)
	for i := range 3 * side * side / 5 {
		pixels[3*side*row+i] = byte(rand.Uint32())
	}
	return msgs.NewFrame(side, side, pixels)
}
