package cli

import "github.com/stride-rl/stride/policies/methods"

type methodsCommand struct {
	Name string `arg:"" optional:"" help:"A method whose keys to list."`
	jsonFlag
}

func (*methodsCommand) Help() string {
	return `Examples:

  stride methods
  stride methods fql`
}

func (c *methodsCommand) Run(s *session) error {
	if c.Name != "" {
		return c.describe(s)
	}
	if c.JSON {
		return s.printJSON(methods.All())
	}
	rows := [][]string{{"METHOD", "FAMILY", "SUMMARY"}}
	for _, m := range methods.All() {
		rows = append(rows, []string{m.Name, m.Family, m.Summary})
	}
	return s.printTable(rows)
}

func (c *methodsCommand) describe(s *session) error {
	m, err := methods.Lookup(c.Name)
	if err != nil {
		return err
	}
	plan, err := methods.PlanFor(m.Name, nil)
	if err != nil {
		return err
	}
	if c.JSON {
		return s.printJSON(struct {
			methods.Method
			Offline int           `json:"offline"`
			Steps   int           `json:"steps"`
			Keys    []methods.Key `json:"keys"`
		}{m, plan.Offline, plan.Steps, m.Keys()})
	}
	const head = "%s (%s): %s\n" +
		"By default it runs with --offline %d --steps %d. --set preset=paper takes the PAPER column.\n\n"
	if err := s.printf(head, m.Name, m.Family, m.Summary, plan.Offline, plan.Steps); err != nil {
		return err
	}
	rows := [][]string{{"KEY", "DEFAULT", "PAPER", "MEANING"}}
	for _, key := range m.Keys() {
		rows = append(rows, []string{key.Name, spell(key.Default), spell(key.Paper), key.Doc})
	}
	return s.printTable(rows)
}
