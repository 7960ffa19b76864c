package replaylog

import (
	"fmt"
	"io"
	"strconv"
	"strings"
)

func (info *Info) printReview(w io.Writer) {
	if info.Good+info.Bad > 0 {
		fmt.Fprintf(w, "marks\t%d good, %d bad\n", info.Good, info.Bad)
	}
	if info.Scored > 0 {
		fmt.Fprintf(w, "scores\t%d episodes: %v\n", info.Scored, info.Score)
	}
	info.pointOut(w, "idle", "the action hardly changes", func(e *Episode) bool { return e.Idle })
	info.pointOut(w, "saturated", "most actions are at a bound", func(e *Episode) bool { return e.Saturated })
	info.pointOut(w, "outlier", "the return or the length is unusual", func(e *Episode) bool { return e.Outlier })
	if len(info.termNames) > 0 {
		fmt.Fprintln(w, "\nreward term\tsum over an episode")
	}
	for _, name := range info.termNames {
		fmt.Fprintf(w, "%s\t%v\n", plain(name), info.Terms[name])
	}
}

// pointOut names the first few episodes that have a trait.
func (info *Info) pointOut(w io.Writer, trait, meaning string, has func(*Episode) bool) {
	const most = 10
	var numbers []string
	for i := range info.List {
		if e := &info.List[i]; has(e) && !e.Discarded {
			numbers = append(numbers, strconv.FormatUint(e.Episode, 10))
		}
	}
	if len(numbers) == 0 {
		return
	}
	list := strings.Join(numbers[:min(len(numbers), most)], ",")
	if len(numbers) > most {
		list += fmt.Sprintf(" and %d more", len(numbers)-most)
	}
	fmt.Fprintf(w, "%s\t%s in episode %s\n", trait, meaning, list)
}

// describe lists the traits, each after a comma.
func (t *Traits) describe() (text string) {
	if t.Score != nil {
		text = fmt.Sprintf(", score %g", *t.Score)
	}
	words := [...]string{"good", "bad", "idle", "saturated", "outlier"}
	for i, has := range [...]bool{t.Good, t.Bad, t.Idle, t.Saturated, t.Outlier} {
		if has {
			text += ", " + words[i]
		}
	}
	return text
}
