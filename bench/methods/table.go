package main

import (
	"fmt"
	"os"
	"strconv"
	"strings"

	"github.com/stride-rl/stride/internal/system/atomicfile"
	"github.com/stride-rl/stride/policies/methods"
)

const missing = "not measured"

func (o options) writeTables() error {
	timings := map[string]timing{}
	if err := readJSON(o.timingFile(), &timings); err != nil {
		return err
	}
	const costs = "CPU time | Update | Action"
	tables := map[string]string{
		fromData.task:    header("Method | Steps | Pretrained | Delivered | Last | " + costs),
		fromScratch.task: header("Method | Steps | Delivered | Last | " + costs),
	}
	for _, m := range tabled() {
		r, err := o.loadResult(m)
		if err != nil {
			return err
		}
		plan, err := methods.PlanFor(m.Name, nil)
		if err != nil {
			return err
		}
		tables[trialOf(m).task] += row(m, plan.Steps, r.Runs, timings[m.Name])
	}
	if o.doc == "" {
		_, err := fmt.Printf("%s\n%s", tables[fromData.task], tables[fromScratch.task])
		return err
	}

	text, err := os.ReadFile(o.doc)
	if err != nil {
		return err
	}
	page := string(text)
	for name, table := range tables {
		if page, err = replaceTable(page, name, table); err != nil {
			return fmt.Errorf("%s: %w", o.doc, err)
		}
	}
	return atomicfile.WriteBytes(o.doc, []byte(page))
}

func header(names string) string {
	return "| " + names + " |\n" + strings.Repeat("|---", strings.Count(names, "|")+1) + "|\n"
}

func row(m methods.Method, steps int, runs []run, t timing) string {
	cells := []string{"`" + m.Name + "`", strconv.Itoa(steps)}
	if trialOf(m).demonstrations > 0 {
		cells = append(cells, each(runs, func(r run) float64 { return r.Pretrained }))
	}
	var cpu float64
	for _, r := range runs {
		cpu += r.CPU / float64(len(runs))
	}
	cells = append(cells,
		each(runs, func(r run) float64 { return r.Best }),
		each(runs, func(r run) float64 { return r.Last }),
		amount("%.0f s", cpu),
		amount("%.2f ms", t.Update/1000),
		amount("%.1f µs", t.Act),
	)
	return "| " + strings.Join(cells, " | ") + " |\n"
}

// each lists a figure for every seed.
func each(runs []run, figure func(run) float64) string {
	if len(runs) == 0 {
		return missing
	}
	figures := make([]string, len(runs))
	for i, r := range runs {
		figures[i] = fmt.Sprintf("%.0f", figure(r))
	}
	return strings.Join(figures, ", ")
}

func amount(format string, x float64) string {
	if x == 0 {
		return missing
	}
	return fmt.Sprintf(format, x)
}

// replaceTable replaces what stands between the lines <!-- table NAME --> and <!-- end -->.
func replaceTable(page, name, table string) (string, error) {
	start, end := "<!-- table "+name+" -->", "<!-- end -->"
	before, rest, _ := strings.Cut(page, start+"\n")
	_, after, found := strings.Cut(rest, end)
	if !found {
		return "", fmt.Errorf("it has no place for the table: put %q and %q on lines of their own", start, end)
	}
	return before + start + "\n" + table + end + after, nil
}
