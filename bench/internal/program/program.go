// Package program holds what the benchmarks' main functions share.
package program

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"
)

// Run parses the flags, and calls run with a context that ends at Ctrl-C or SIGTERM. If that fails,
// it says why and exits with 1.
func Run(name string, run func(context.Context) error) {
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx)
	stop()
	if err != nil {
		fmt.Fprintf(os.Stderr, "%s: %v\n", name, err)
		os.Exit(1)
	}
}

// Settings defines the flag -set, and returns the map that it fills.
func Settings() map[string]any {
	settings := map[string]any{}
	flag.Func("set", "a method's `key=value`, for every run; may be repeated", func(pair string) error {
		key, value, _ := strings.Cut(pair, "=")
		settings[key] = value
		return nil
	})
	return settings
}
