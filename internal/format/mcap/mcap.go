// Package mcap writes and reads MCAP files (https://mcap.dev/spec), the container of replay and of
// ROS 2 bags.
//
// Foxglove's library encodes and parses the records, and builds the chunks, indexes and summary.
// This package adds what it lacks: flushing part of a chunk, and reading a file that is cut short
// or damaged in little memory.
package mcap

import foxglove "github.com/foxglove/mcap/go/mcap"

// Magic starts every file, and ends a finished one.
var Magic = string(foxglove.Magic)

// Record is a *Header, *Schema, *Channel, *Message or *Metadata.
type Record any

// The records that callers read and write.
type (
	Header   = foxglove.Header
	Schema   = foxglove.Schema
	Channel  = foxglove.Channel
	Message  = foxglove.Message
	Metadata = foxglove.Metadata
)

// The limits that bound a reader's memory.
const (
	// MaxRecord is the most bytes in one record, or in one chunk once it is decompressed.
	MaxRecord = 512 << 20
	// maxDeclared is the most bytes in a metadata record, and in all schemas and channels together.
	maxDeclared = 32 << 20
	// maxWindow is zstd's own default. The decoder reserves a frame's window before it reads on.
	maxWindow = 128 << 20
)

const (
	prefixSize = 9  // a record's opcode and length
	footerSize = 20 // without its prefix
	// openLength stands for both lengths of a chunk that is still being written. Its top byte is
	// the last that closing the chunk overwrites.
	openLength = 0x7f << 56
)
