// Package faultsim holds only tests. They run the real bridge, guard, teleop and policy nodes on a fake
// clock, against a scripted robot that suffers seeded sequences of faults, and check every command
// that reaches that robot. docs/safety.md has the rules.
package faultsim
