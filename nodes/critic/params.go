package critic

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/stride-rl/stride/internal/run/runfolder"
	"github.com/stride-rl/stride/nodes"
)

// paramsEvery is how long a change may be unsaved, and so be lost with the process.
const paramsEvery = 200 * time.Millisecond

// paramKeeper makes what an operator has set while a run went on outlast a resume.
type paramKeeper struct {
	setup    *nodes.Setup
	folder   *runfolder.Folder
	launched map[string]string // the values that the launch gave; nil until start
	saved    map[string]runfolder.Change
}

func (k *paramKeeper) values() map[string]string {
	values := map[string]string{}
	for _, p := range k.setup.Graph().Params() {
		// rollback counts from the newest evaluation, so rollback_to stands for both.
		if text, err := json.Marshal(p.Value); err == nil && p.Name != k.setup.Name()+"/rollback" {
			values[p.Name] = string(text)
		}
	}
	return values
}

func (k *paramKeeper) start(resumed bool) {
	if k.launched = k.values(); resumed {
		k.restore()
	}
	k.setup.Go(func(ctx context.Context) error {
		for ticks := time.Tick(paramsEvery); ; {
			select {
			case <-ctx.Done():
				return nil
			case <-ticks:
				if err := k.save(); err != nil {
					return err
				}
			}
		}
	})
}

func (k *paramKeeper) restore() {
	log := k.setup.Log()
	for _, name := range slices.Sorted(maps.Keys(k.saved)) {
		change := k.saved[name]
		var err error
		switch now, exists := k.launched[name]; {
		case now == change.To: // only the learner was respawned
			k.launched[name] = change.From
			continue
		case exists && now != change.From:
			err = fmt.Errorf("the launch now gives it %s", now)
		default:
			err = k.setup.Graph().SetParam(name, change.To)
		}
		if err != nil {
			log.Warn(fmt.Sprintf("%s had been set to %s, and is not set so again: %v", name, change.To, err))
		} else {
			log.Warn(fmt.Sprintf("%s is %s again, as it was set before the resume; the launch gives %s",
				name, change.To, change.From))
		}
	}
}

func (k *paramKeeper) save() error {
	if k.launched == nil {
		return nil
	}
	changes := map[string]runfolder.Change{}
	for name, value := range k.values() {
		if from, known := k.launched[name]; known && value != from {
			changes[name] = runfolder.Change{From: from, To: value}
		}
	}
	if maps.Equal(changes, k.saved) {
		return nil
	}
	k.saved = changes
	return k.folder.SaveParams(changes)
}
