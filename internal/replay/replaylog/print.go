package replaylog

import (
	"bytes"
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"
)

// Print writes the summary for people.
func (info *Info) Print(out io.Writer) error {
	return table(out, func(w io.Writer) {
		info.printTotals(w)
		info.printReview(w)
		printRanges(w, "observation", info.Observation)
		printRanges(w, "action", info.Action)
	})
}

// PrintEpisodes writes a line for each episode.
func (info *Info) PrintEpisodes(out io.Writer) error {
	return table(out, func(w io.Writer) {
		fmt.Fprintln(w, "robot\tepisode\tsteps\treturn\ttakeover\tend")
		for _, e := range info.List {
			end := "open"
			if e.Terminated {
				end = "terminated"
			} else if e.Truncated {
				end = "truncated"
			}
			end += strings.Repeat(", success", count(e.Success)) + strings.Repeat(", discarded", count(e.Discarded))
			if end += e.describe(); e.Task != "" {
				end += ", task " + strconv.Quote(e.Task)
			}
			fmt.Fprintf(w, "%s\t%d\t%d\t%.5g\t%d\t%s\n", plain(e.Robot), e.Episode, e.Steps, e.Return, e.Takeover, end)
		}
	})
}

func table(out io.Writer, fill func(io.Writer)) error {
	var text bytes.Buffer
	w := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fill(w)
	_ = w.Flush() // a bytes.Buffer takes everything
	_, err := text.WriteTo(out)
	return err
}

func (info *Info) printTotals(w io.Writer) {
	info.printTasks(w)
	if len(info.Cameras) > 0 {
		fmt.Fprintf(w, "cameras\t%v\n", info.Cameras)
	}
	fmt.Fprintf(w, "episodes\t%d (%d terminated, %d truncated", info.Episodes, info.Terminated, info.Truncated)
	if open := info.Episodes - info.Terminated - info.Truncated; open > 0 {
		fmt.Fprintf(w, ", %d open", open)
	}
	if info.Discarded > 0 {
		fmt.Fprintf(w, "; %d more discarded", info.Discarded)
	}
	fmt.Fprintf(w, ")\ntransitions\t%d", info.Transitions)
	if info.Rate > 0 {
		duration := time.Duration(float64(info.Transitions) / info.Rate * float64(time.Second))
		fmt.Fprintf(w, " (%v at %.4g Hz)", duration.Round(100*time.Millisecond), info.Rate)
	}
	fmt.Fprintf(w, "\nlength\t%v\n", info.Length)
	if info.HasRewards {
		fmt.Fprintf(w, "return\t%v\nreward sum\t%.7g\n", info.Return, info.RewardSum)
	} else {
		fmt.Fprintln(w, "return\tthe data has no rewards")
	}
	share := float64(info.Successes) / float64(max(info.Episodes, 1))
	fmt.Fprintf(w, "successes\t%d (%.0f%%)\n", info.Successes, 100*share)

	var sources []string
	for _, name := range SourceNames {
		if n := info.Sources[name]; n > 0 {
			sources = append(sources, fmt.Sprintf("%s %d", name, n))
		}
	}
	fmt.Fprintf(w, "actions by\t%s\ntakeover\t%.1f%% of steps\n", strings.Join(sources, ", "), 100*info.TakeoverShare)
	if info.NotFinite > 0 {
		fmt.Fprintf(w, "not finite\t%d steps, which learning leaves out\n", info.NotFinite)
	}
}

func (s Spread) String() string {
	return fmt.Sprintf("mean %.5g, std %.4g, from %.5g to %.5g", s.Mean, s.Std, s.Min, s.Max)
}

func printRanges(w io.Writer, title string, ranges []Range) {
	fmt.Fprintf(w, "\n%s\tunit\tmin\tmean\tmax\tbounds\tsaturated\n", title)
	for _, r := range ranges {
		bounds, saturation := "-", "-"
		if r.Bounds != nil {
			bounds = fmt.Sprintf("%.4g to %.4g", r.Bounds[0], r.Bounds[1])
			saturation = fmt.Sprintf("%.1f%%", 100*r.Saturation)
		}
		name, unit := plain(r.Name), plain(r.Unit)
		fmt.Fprintf(w, "%s\t%s\t%.4g\t%.4g\t%.4g\t%s\t%s\n", name, unit, r.Min, r.Mean, r.Max, bounds, saturation)
	}
}

// plain keeps a name from a file from carrying control characters to the terminal.
func plain(name string) string {
	if name == "" {
		return "-"
	}
	if strings.ContainsFunc(name, func(r rune) bool { return !strconv.IsPrint(r) }) {
		return strconv.Quote(name)
	}
	return name
}
