package launch

import (
	"slices"

	"github.com/stride-rl/stride/nodes/dashboard"
)

// withDashboard returns a copy of the plan that has a dashboard, which listens on an address unless
// that is empty. One that it adds watches the first guard's robot, and opens first, so that a taken
// port is found before any run folder is made.
func (p *Plan) withDashboard(listen string) *Plan {
	plan := *p
	ofType := func(name string) int { return slices.IndexFunc(p.nodes, func(n *node) bool { return n.Type == name }) }
	plan.nodes = slices.Clone(p.nodes)
	at := ofType(dashboard.Type.Name)
	if at < 0 {
		added := &node{
			member: member{Name: dashboard.Type.Name},
			Type:   dashboard.Type.Name,
			kind:   dashboard.Type,
			config: dashboard.Type.NewConfig(),
		}
		if guard := ofType("guard"); guard >= 0 {
			added.Namespace = p.nodes[guard].Namespace
		}
		at, plan.nodes = 0, slices.Insert(plan.nodes, 0, added)
	}
	if listen != "" {
		n, config := *plan.nodes[at], *plan.nodes[at].config.(*dashboard.Config)
		config.Listen = listen
		n.config, n.overrides = &config, map[string]place{"listen": {}}
		plan.nodes[at] = &n
	}
	return &plan
}
