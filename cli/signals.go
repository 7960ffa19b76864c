package cli

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/stride-rl/stride/internal/system/halt"
)

// fatalSignals are those at which Go prints its stacks and exits, when another process sends them.
var fatalSignals = []string{
	"SIGQUIT", "SIGABRT", "SIGILL", "SIGTRAP", "SIGBUS", "SIGFPE", "SIGSEGV", "SIGSYS", "SIGSTKFLT", "SIGEMT",
}

// catchSignals keeps a signal from suspending or ending the process with a robot moving. It returns a
// context that ends when the command should shut down.
func catchSignals() context.Context {
	ending, fatal, suspending := make(chan os.Signal, 2), make(chan os.Signal, 1), make(chan os.Signal, 1)
	signal.Notify(ending, syscall.SIGINT, syscall.SIGTERM)
	if !signal.Ignored(syscall.SIGHUP) { // as under nohup
		signal.Notify(ending, syscall.SIGHUP)
	}
	for _, name := range fatalSignals {
		if sig := unix.SignalNum(name); sig != 0 { // not every system has them all
			signal.Notify(fatal, sig)
		}
	}
	signal.Notify(suspending, syscall.SIGTSTP, syscall.SIGTTIN, syscall.SIGTTOU)
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE) // as after `| head`

	ctx, cancel := context.WithCancelCause(context.Background())
	go shutDownAt(ending, cancel)
	go dieAt(fatal)
	go suspendAt(suspending)
	return ctx
}

func shutDownAt(signals <-chan os.Signal, cancel context.CancelCauseFunc) {
	if <-signals == syscall.SIGINT {
		cancel(nil)
	} else {
		cancel(halt.ErrTerminated)
	}
	first := time.Now()
	fmt.Fprintln(os.Stderr, "\nstride: shutting down; press Ctrl-C again to quit at once")
	for sig := range signals {
		// Wrappers such as timeout(1) deliver one signal twice.
		if sig == syscall.SIGINT && time.Since(first) > 200*time.Millisecond {
			halt.All("Stride is quitting")
			os.Exit(1)
		}
	}
}

func dieAt(signals <-chan os.Signal) {
	sig := (<-signals).(syscall.Signal)
	halt.All("Stride was sent " + unix.SignalName(sig))
	signal.Reset(sig)
	_ = syscall.Kill(os.Getpid(), sig)
}

func suspendAt(signals <-chan os.Signal) {
	continued := make(chan os.Signal, 1)
	signal.Notify(continued, syscall.SIGCONT)
	for sig := range signals {
		drain(continued)
		resume := halt.All("Stride was suspended by " + unix.SignalName(sig.(syscall.Signal)))
		if len(continued) == 0 {
			// Once Go has caught a signal that suspends, it cannot give that its usual effect again.
			_ = syscall.Kill(os.Getpid(), syscall.SIGSTOP)
			<-continued
		}
		// A terminal repeats SIGTTIN and SIGTTOU until we stop. Those still on their way are spent.
		time.Sleep(50 * time.Millisecond)
		drain(signals)
		resume()
	}
}

func drain(signals <-chan os.Signal) {
	for len(signals) > 0 {
		<-signals
	}
}
