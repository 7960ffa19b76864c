package cli

import (
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/nodes"
)

type nodesCommand struct {
	Type string `arg:"" optional:"" help:"A node type whose keys to list."`
	jsonFlag
}

func (*nodesCommand) Help() string {
	return `Examples:

  stride nodes
  stride nodes guard`
}

func (c *nodesCommand) Run(s *session) error {
	if c.Type == "" {
		var list []listed
		for _, kind := range nodes.Types() {
			list = append(list, listed{kind.Name, kind.Summary})
		}
		return s.printList("TYPE", list, c.JSON)
	}
	kind, err := nodes.Lookup(c.Type)
	if err != nil {
		return err
	}
	keys := keysOf(kind.NewConfig())
	if c.JSON {
		return s.printJSON(struct {
			listed
			Keys []nodeKey `json:"keys"`
		}{listed{kind.Name, kind.Summary}, keys})
	}
	if err := s.printf("%s: %s\n\n", kind.Name, kind.Summary); err != nil {
		return err
	}
	rows := [][]string{{"KEY", "DEFAULT", "MEANING"}}
	for _, key := range keys {
		rows = append(rows, []string{key.Name, spell(key.Default), key.Doc})
	}
	return s.printTable(rows)
}

type nodeKey struct {
	Name    string `json:"name"`
	Default any    `json:"default"`
	Doc     string `json:"doc"`
}

func keysOf(config any) []nodeKey {
	keys, defaults, docs := []nodeKey{}, tomlfile.Values(config), tomlfile.Docs(config)
	for _, name := range tomlfile.Keys(config) {
		keys = append(keys, nodeKey{name, defaults[name], docs[name]})
	}
	return keys
}
