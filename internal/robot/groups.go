package robot

import (
	"maps"
	"slices"
)

// readGroups replaces the name of a [group] by its members, wherever joints or names are listed.
func (b *builder) readGroups() error {
	c := &b.config
	for _, name := range slices.Sorted(maps.Keys(c.Group)) {
		if len(c.Group[name]) == 0 {
			return b.file.Errorf("group."+name, "the group %q is empty", name)
		}
	}
	var ports []*portConfig
	for i := range c.Observation {
		ports = append(ports, &c.Observation[i].portConfig)
	}
	for i := range c.Signal {
		ports = append(ports, &c.Signal[i].portConfig)
	}
	for i := range c.Action {
		ports = append(ports, &c.Action[i].portConfig)
	}
	for _, p := range ports {
		p.Joints, p.Names = c.members(p.Joints), c.members(p.Names)
	}
	return nil
}

// members stops once there are more than any field can hold.
func (c *config) members(names []string) (all []string) {
	for _, name := range names {
		if group, found := c.Group[name]; found && len(all) <= maxElements {
			all = append(all, group...)
		} else {
			all = append(all, name)
		}
	}
	return all
}
