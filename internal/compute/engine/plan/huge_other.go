//go:build !linux

package plan

func adviseHugePages([]float32) {}
