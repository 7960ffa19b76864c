// Package endtoend tests robots and fleets as users run them: as processes of the command line,
// from the example files, against real peers.
package endtoend
