package cli

import (
	"encoding/json"
	"fmt"
	"strings"
	"text/tabwriter"
)

// jsonFlag is embedded by the commands that can print for programs.
type jsonFlag struct {
	JSON bool `help:"Print JSON."`
}

func (s *session) printJSON(value any) error {
	encoder := json.NewEncoder(s.stdout)
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

func (s *session) printf(format string, args ...any) error {
	_, err := fmt.Fprintf(s.stdout, format, args...)
	return err
}

// printTable aligns rows in columns.
func (s *session) printTable(rows [][]string) error {
	table := tabwriter.NewWriter(s.stdout, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		fmt.Fprintln(table, strings.TrimRight(strings.Join(row, "\t"), "\t"))
	}
	return table.Flush()
}

// listed is one entry of a list of tasks or node types.
type listed struct {
	Name    string `json:"name"`
	Summary string `json:"summary"`
}

func (s *session) printList(title string, list []listed, asJSON bool) error {
	if asJSON {
		return s.printJSON(list)
	}
	rows := [][]string{{title, "SUMMARY"}}
	for _, each := range list {
		rows = append(rows, []string{each.Name, each.Summary})
	}
	return s.printTable(rows)
}

// spell writes a value as --set and launch arguments take it.
func spell(value any) string {
	text, err := json.Marshal(value)
	if err != nil {
		return fmt.Sprint(value)
	}
	if bare := strings.Trim(string(text), `"[]`); bare != "" {
		return bare
	}
	return string(text)
}
