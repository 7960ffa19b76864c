package guard

import (
	"github.com/stride-rl/stride/calibration"
	"github.com/stride-rl/stride/msgs"
)

// limits sums up what the guard allows each named joint of a real robot. The mutex is held.
func (g *guard) limits() (limits msgs.Limits) {
	for _, drive := range calibration.Drives(g.robot.JointSpec()) {
		limit, j := msgs.JointLimit{Joint: drive.Joint}, g.shaper.joint(drive.Element)
		switch drive.Control {
		case msgs.Position:
			limit.Range = &[2]float64{drive.Low, drive.High}
			limit.Speed, limit.Lead = j.rate(g.maxRate.Get()), float64(j.maxLead)
		case msgs.Velocity:
			limit.Speed = max(min(-drive.Low, drive.High), 0)
		default:
			limit.Speed = g.robot.Drive(drive.Element).MaxSpeed
		}
		limits.Joints = append(limits.Joints, limit)
	}
	for _, b := range g.fence.ranges {
		limits.Joints = append(limits.Joints, msgs.JointLimit{Joint: b.Joint, Range: &[2]float64{b.low, b.high}})
	}
	return limits
}
