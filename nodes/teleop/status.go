package teleop

import (
	"context"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/stride-rl/stride/msgs"
)

// help lists the bindings: the dead-man control, the joints, then the commands.
func (m *mapping) help() (help []msgs.TeleopBinding) {
	add := func(does string, c control, sign string) {
		at := slices.IndexFunc(help, func(b msgs.TeleopBinding) bool { return b.Does == does })
		if at < 0 {
			at, help = len(help), append(help, msgs.TeleopBinding{Does: does})
		}
		if c.kind == key && c.name != "" {
			help[at].Keys = append(help[at].Keys, c.name)
		} else {
			help[at].Others = append(help[at].Others, sign+c.name)
		}
	}
	addVerb := func(v verb) {
		for i, u := range m.uses {
			if u.verb == v {
				add(u.title(), m.controls[i], "")
			}
		}
	}
	addVerb(deadman)
	for i := range m.joints {
		j := &m.joints[i]
		name := m.title(j)
		if j.follow != nil {
			add(name, control{name: "the leader's " + j.follow.leader.Name, kind: joyAxis}, "")
		}
		for _, way := range []string{" +", " -"} {
			for _, t := range j.terms {
				if c := m.controls[t.control]; t.weight > 0 == (way == " +") {
					add(name+way, c, "")
				} else if c.isAxis() {
					add(name+way, c, "-")
				}
			}
		}
	}
	for _, button := range defaultButtons[1:] {
		addVerb(button.verb)
	}
	addVerb(score)
	return help
}

// title names a use in the help.
func (u use) title() string {
	return strings.NewReplacer("deadman", "dead-man", "_", " ").Replace(u.String())
}

// nameOf names a verb's first control as a person would, for a hint.
func (m *mapping) nameOf(v verb) string {
	at := slices.IndexFunc(m.uses, func(u use) bool { return u.verb == v })
	if at < 0 {
		return fmt.Sprintf("%q (it has no control)", v)
	}
	return keyName(m.controls[at].name)
}

func keyName(code string) string { return strings.TrimPrefix(strings.TrimPrefix(code, "Key"), "Digit") }

// view is a status, with the parts of its hint. Those are joined once the node's mutex is free.
type view struct {
	msgs.TeleopStatus
	hint  string
	about verb // whose control fills the %s in hint
}

func (p *arbiter) view(now time.Time) (v view) {
	e, _ := p.target(now)
	v.TeleopStatus = msgs.TeleopStatus{
		State: msgs.TeleopAbsent, Notice: p.currentNotice(now), Robot: p.robot,
		Episode: e.Number, Steps: e.Steps, OperatorSteps: e.OperatorSteps,
		Recording: p.Running, Kept: p.kept(),
	}
	switch {
	case p.driving:
		v.State, v.Device = msgs.TeleopDriving, p.owner.name
	case p.owner != nil:
		v.State, v.Device = msgs.TeleopHolding, p.owner.name
	case p.present(now) || p.terminal != nil && p.terminal.gone == "":
		v.State = msgs.TeleopReady
	}
	v.hint, v.about = p.hint(v.State)
	if obstacle := p.obstacle(now); p.armed && p.owner != nil && obstacle != "" {
		v.hint, v.about = obstacle, ""
	}
	return v
}

func (p *arbiter) hint(state msgs.TeleopState) (string, verb) {
	switch d := p.owner; {
	case state == msgs.TeleopAbsent:
		return "No device is heard.", ""
	case !p.commanded:
		return "Waiting for the robot.", ""
	case !p.armed:
		return "The robot is disarmed. Press %s to arm it.", arm
	case p.resetting && !p.driving && d != nil && !d.typed:
		return "Let go of %s while the robot resets.", deadman
	case p.resetting && !p.driving:
		return "The robot is resetting.", ""
	case p.rising:
		return "The robot is rising.", ""
	case p.paused:
		return "Press %s to start an episode.", start
	case d != nil && d.spent && d.typed:
		return "Let go of the key, then hold it again.", ""
	case d != nil && d.spent:
		return "Let go, then hold %s again.", deadman
	case d != nil && p.offCentre(d) != "":
		return p.offCentre(d) + " does not rest at its centre, so it is ignored. Let go of it and of %s for a second," +
			" or set trust_axes.", deadman
	case p.walks:
		return p.walkHint()
	case d != nil && p.poised:
		return "You have the robot. Recording begins with your first move.", ""
	case d != nil && d.typed && p.hasPolicy:
		return "You have the robot. Press %s to hand it back.", handBack
	case d != nil && p.hasPolicy:
		return "You have the robot. Let go of %s to hand it back.", deadman
	case d != nil && !d.typed:
		return "You have the robot. Let go of %s to stop.", deadman
	case p.terminal != nil && p.config.Leader == "":
		return "Hold a key that moves the robot. In a browser, hold %s too.", deadman
	case p.hasPolicy:
		return "Hold %s to take over.", deadman
	}
	return "Hold %s to drive.", deadman
}

// report publishes and logs the status, on a goroutine where that can delay no tick. It also stops
// a robot whose ticks are far apart as soon as a device is lost.
func (n *node) report(ctx context.Context, p *arbiter) {
	ticker := time.NewTicker(100 * time.Millisecond)
	defer ticker.Stop()
	help := p.help()
	n.introduce(p.mapping, help)
	for shown := new(msgs.TeleopStatus); ctx.Err() == nil; {
		var v view
		n.hear("", func(p *arbiter, now time.Time) []use {
			v = p.view(now)
			return nil
		})
		status := v.TeleopStatus
		if status.Hint, status.Bindings = v.hint, help; v.about != "" {
			status.Hint = fmt.Sprintf(v.hint, p.nameOf(v.about))
			status.HintTemplate = fmt.Sprintf(v.hint, "{"+use{verb: v.about}.title()+"}")
		}
		if guard := n.guard.Load(); guard != nil && guard.EStop {
			status.Hint, status.HintTemplate = "The e-stop is pressed. Release it, then arm the robot.", ""
		}
		if !reflect.DeepEqual(&status, shown) {
			n.statuses.Publish(&status)
			n.log(shown, &status)
			shown = &status
		}
		select {
		case <-ticker.C:
		case <-ctx.Done():
		}
	}
}

func (n *node) introduce(m *mapping, help []msgs.TeleopBinding) {
	if names := m.unmoved(); len(names) > 0 && len(n.config.Move) == 0 {
		n.setup.Log().Warn("some actions have no controls; give them some in move",
			"actions", strings.Join(names, ", "))
	}
	if n.terminal != nil {
		n.terminal.showHelp(help)
	}
}

// log gives an operator with no page what the page would show.
func (n *node) log(was, is *msgs.TeleopStatus) {
	log := n.setup.Log()
	if is.Notice != was.Notice && is.Notice != "" {
		log.Info(is.Notice)
	}
	if was.Recording && !is.Recording {
		log.Info("episode over",
			"episode", is.Episode, "steps", is.Steps, "by_operator", is.OperatorSteps, "kept", is.Kept)
	}
	if is.Steps > 0 && (was.Steps == 0 || is.Episode != was.Episode) && (n.config.Terminal || n.remote != nil) {
		log.Info(fmt.Sprintf("Marks go to episode %d.", is.Episode))
	}
	if is.Hint != was.Hint && (n.config.Terminal || n.remote != nil) {
		log.Info(is.Hint)
	}
}
