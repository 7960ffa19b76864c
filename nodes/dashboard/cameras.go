package dashboard

import (
	"errors"
	"fmt"
	"image/jpeg"
	"net/http"
	"strconv"

	"github.com/stride-rl/stride/internal/format/picture"
	"github.com/stride-rl/stride/msgs"
)

const jpegQuality = 95

// reel holds the frames of the episode that was last played back, which its page asks for one at a time.
type reel struct {
	key     episodeKey
	cameras msgs.Cameras
	frames  [][]msgs.Frame // for each moment
}

// serveCamera gives a frame as the policy sees it: the newest, or that of a step of an episode.
func (n *node) serveCamera(w http.ResponseWriter, r *http.Request) {
	find := n.liveFrames
	if r.URL.Query().Has("episode") {
		find = n.recordedFrames
	}
	cameras, frames, err := find(r)
	name := r.URL.Query().Get("name")
	at := cameras.Index(name)
	switch {
	case err != nil:
		http.Error(w, err.Error(), http.StatusUnprocessableEntity)
	case at < 0 || at >= len(frames) || frames[at].IsZero():
		http.Error(w, fmt.Sprintf("There is no frame of a camera %q.", name), http.StatusNotFound)
	default:
		w.Header().Set("Content-Type", "image/jpeg")
		_ = jpeg.Encode(w, picture.ToRGBA(frames[at]), &jpeg.Options{Quality: jpegQuality}) // the page may have gone
	}
}

func (n *node) liveFrames(*http.Request) (msgs.Cameras, []msgs.Frame, error) {
	robot := n.live.robot.Load()
	if robot == nil {
		return nil, nil, nil
	}
	observation, _ := n.live.firstRow()
	return robot.Spec.Cameras, observation.Frames, nil
}

func (n *node) recordedFrames(r *http.Request) (msgs.Cameras, []msgs.Frame, error) {
	key, err := keyIn(r)
	if err != nil {
		return nil, nil, err
	}
	kept := n.reel.Load()
	if kept == nil || kept.key != key { // another page has played another episode
		n.playing.Lock()
		defer n.playing.Unlock()
		if kept = n.reel.Load(); kept == nil || kept.key != key {
			f, err := n.readPlayback(r.Context(), key)
			if err != nil {
				return nil, nil, err
			}
			kept = f.reel
		}
	}
	step, err := strconv.Atoi(r.URL.Query().Get("step"))
	if err != nil || step < 0 || step >= len(kept.frames) {
		return nil, nil, errors.New("the request names no step of the episode")
	}
	return kept.cameras, kept.frames[step], nil
}
