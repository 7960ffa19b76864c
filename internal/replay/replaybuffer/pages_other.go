//go:build !linux

package replaybuffer

func useHugePages([]byte) {}
