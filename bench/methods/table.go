package main

import (
	"cmp"
	"fmt"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/stride-rl/stride/internal/system/atomicfile"
	"github.com/stride-rl/stride/policies/methods"
)

const missing = "not measured"

// writeTables renews the table of the benchmark that was chosen, or else the small ones.
func (o options) writeTables() error {
	makeTables := o.smallTables
	if o.benchmark == quadruped.name {
		makeTables = o.legsTable
	} else if o.benchmark != "" {
		makeTables = o.benchmarkTable
	}
	tables, err := makeTables()
	if err != nil {
		return err
	}
	if o.doc == "" {
		for _, name := range slices.Sorted(maps.Keys(tables)) {
			fmt.Println(tables[name])
		}
		return nil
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

func (o options) smallTables() (map[string]string, error) {
	timings := map[string]timing{}
	if err := readJSON(o.timingFile(), &timings); err != nil {
		return nil, err
	}
	const costs = "CPU time | Update | Action"
	tables := map[string]string{
		fromData.name:    header("Method | Steps | Pretrained | Delivered | Last | " + costs),
		fromScratch.name: header("Method | Steps | Delivered | Last | " + costs),
	}
	for _, m := range methods.All() {
		j := job{smallTrial(m), m}
		if !j.suits(m) {
			continue
		}
		r, err := o.loadResult(j)
		if err != nil {
			return nil, err
		}
		c, err := j.configure(0)
		if err != nil {
			return nil, err
		}
		tables[j.name] += smallRow(j, c.Plan().Steps, r.Runs, timings[m.Name])
	}
	return tables, nil
}

// benchmarkTable has a row for each method that has been measured, and one for each benchmark on which none has.
func (o options) benchmarkTable() (map[string]string, error) {
	table := header("Benchmark | Method | Score by seed | Data | Wall time | CPU time | Published")
	for _, t := range benchmarks {
		rows := ""
		for _, m := range methods.All() {
			if !t.suits(m) {
				continue
			}
			r, err := o.loadResult(job{t, m})
			if err != nil {
				return nil, err
			}
			if len(r.Runs) > 0 {
				rows += benchmarkRow(job{t, m}, r)
			}
		}
		table += cmp.Or(rows, row(t.name, "", missing, "", "", "", ""))
	}
	return map[string]string{"papers": table}, nil
}

func header(names string) string {
	return "| " + names + " |\n" + strings.Repeat("|---", strings.Count(names, "|")+1) + "|\n"
}

func row(cells ...string) string { return "| " + strings.Join(cells, " | ") + " |\n" }

func smallRow(j job, steps int, runs []run, t timing) string {
	cells := []string{"`" + j.method.Name + "`", strconv.Itoa(steps)}
	if j.hasData() {
		cells = append(cells, each(runs, func(r run) float64 { return r.Pretrained }))
	}
	return row(append(cells,
		each(runs, func(r run) float64 { return r.Best }),
		each(runs, func(r run) float64 { return r.Last }),
		amount("%.0f s", mean(runs, func(r run) float64 { return r.CPU })),
		amount("%.2f ms", t.Update/1000),
		amount("%.1f µs", t.Act),
	)...)
}

func benchmarkRow(j job, r result) string {
	score, data := each(r.Runs, func(r run) float64 { return r.Best }), "none"
	if j.play != nil {
		data = fmt.Sprint(r.Episodes, " episodes")
		if j.goesOnline() {
			score = each(r.Runs, func(r run) float64 { return r.Pretrained }) + ", then " + score
		}
	}
	published := j.published[j.method.Name]
	if published != "" {
		published += " after " + j.budget
	}
	wall := onCores(mean(r.Runs, func(r run) float64 { return r.Wall / 60 }), r.Runs[0].Threads)
	cpu := amount("%.1f min", mean(r.Runs, func(r run) float64 { return r.CPU / 60 }))
	return row(j.name, "`"+j.method.Name+"`", score, data, wall, cpu, published)
}

func onCores(minutes float64, threads int) string {
	if threads > 1 {
		return fmt.Sprintf("%s on %d cores", amount("%.1f min", minutes), threads)
	}
	return amount("%.1f min", minutes)
}

// mean leaves out the runs for which the figure is not known.
func mean(runs []run, figure func(run) float64) float64 {
	var sum, count float64
	for _, r := range runs {
		if figure(r) != 0 {
			sum, count = sum+figure(r), count+1
		}
	}
	return sum / max(count, 1)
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
