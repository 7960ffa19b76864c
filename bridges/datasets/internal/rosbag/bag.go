// Package rosbag reads the messages of ROS 1 bags, and of ROS 2 bags in MCAP or SQLite.
package rosbag

import (
	"bytes"
	"container/heap"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/stride-rl/stride/internal/format/mcap"
	"github.com/stride-rl/stride/internal/format/rosmsg"
)

const (
	// maxDisorder is the most bytes of messages that are held back to put a bag in time order.
	maxDisorder = 1 << 30
	// A recording may have this many connections, whose distinct names and definitions may have this many bytes.
	maxConnections = 1 << 16
	maxDeclared    = 32 << 20
)

// Topic is a stream of messages of one type. Several may have one name.
type Topic struct {
	Name, TypeName string
	Dialect        rosmsg.Dialect
	// Definition is the type's text with those that it uses. Older SQLite bags have none.
	Definition string
	Defined    bool
	Messages   int
}

// Type parses the topic's definition, or finds its type among those built in.
func (t *Topic) Type() (*rosmsg.Type, error) {
	if !t.Defined {
		return rosmsg.Builtin(t.Dialect, t.TypeName)
	}
	return rosmsg.Parse(t.Dialect, t.TypeName, t.Definition)
}

// checkDefinition falls back on the built-in type if that fits a message and the bag's does not.
// ROS 2 plays bags with the installed types, so a wrong definition in a bag can go unnoticed.
func (t *Topic) checkDefinition(data []byte) {
	fits := func(candidate *rosmsg.Type, err error) bool {
		return err == nil && t.Decode(candidate.New(), data) == nil
	}
	if t.Defined && !fits(t.Type()) && fits(rosmsg.Builtin(t.Dialect, t.TypeName)) {
		t.Defined = false
	}
}

// Decode decodes one of the topic's messages.
func (t *Topic) Decode(into *rosmsg.Message, data []byte) error {
	if t.Dialect == rosmsg.ROS1 {
		return into.DecodeROS1(data)
	}
	data, err := inflate(data)
	if err != nil {
		return err
	}
	return into.DecodeCDR(data)
}

// Message is one recorded message. Its Time is when the recorder received it.
type Message struct {
	Topic *Topic
	Time  time.Duration
	Data  []byte
}

// Bag is one recording.
type Bag struct {
	Topics []*Topic
	// Unfinished says that a file was cut short. What is whole in it is read.
	Unfinished bool
	// First and Last are the earliest and the latest time of a message.
	First, Last time.Duration

	files    []string
	known    map[Topic]*Topic // by what the file declares
	declared int
	// lateness is the furthest that any message's time falls behind that of one before it.
	lateness time.Duration
}

// scanner passes on a file's messages as they are stored. It calls topic for each that it
// meets. A file that was cut short ends with mcap.ErrUnfinished.
type scanner func(path string, topic declare, each func(Message) error) error

// declare returns the one Topic that stands for all equal declarations.
type declare func(Topic) (*Topic, error)

var scanners = map[string]scanner{"#ROSBAG V": scanROS1, mcap.Magic: scanMCAP, "SQLite format 3\x00": scanSQLite}

func scannerFor(start []byte) scanner {
	for magic, scan := range scanners {
		if bytes.HasPrefix(start, []byte(magic)) {
			return scan
		}
	}
	return nil
}

// Recognise reports whether a file that starts with these bytes may be a bag.
func Recognise(start []byte) bool { return scannerFor(start) != nil }

// Open reads through a recording, which may be split over several files, to learn its topics.
func Open(ctx context.Context, files ...string) (*Bag, error) {
	b := &Bag{files: files, known: map[Topic]*Topic{}, First: math.MaxInt64}
	err := b.scan(ctx, func(m Message) error {
		if m.Topic.Messages++; m.Topic.Messages == 1 {
			m.Topic.checkDefinition(m.Data)
		}
		b.First, b.Last = min(b.First, m.Time), max(b.Last, m.Time)
		b.lateness = max(b.lateness, b.Last-m.Time)
		return nil
	})
	return b, err
}

var errManyConnections = fmt.Errorf(
	"it passes the limit of %d connections, or of %d bytes for their definitions", maxConnections, maxDeclared)

func (b *Bag) topic(t Topic) (*Topic, error) {
	if b.known[t] == nil {
		b.declared += len(t.Name) + len(t.TypeName) + len(t.Definition)
		if b.declared > maxDeclared || len(b.known) == maxConnections {
			return nil, errManyConnections
		}
		b.known[t], b.Topics = &t, append(b.Topics, &t)
	}
	return b.known[t], nil
}

func (b *Bag) scan(ctx context.Context, each func(Message) error) error {
	for _, path := range b.files {
		start, err := Start(path)
		if err != nil {
			return err
		}
		scan := scannerFor(start)
		if scan == nil {
			return fmt.Errorf("%s is not a ROS bag", path)
		}
		var theirs error
		err = scan(path, b.topic, func(m Message) error {
			if theirs = ctx.Err(); theirs == nil {
				theirs = each(m)
			}
			return theirs
		})
		switch {
		case theirs != nil:
			return theirs
		case errors.Is(err, mcap.ErrUnfinished):
			b.Unfinished = true
		case err != nil:
			return fmt.Errorf("%s: %w", path, err)
		}
	}
	return nil
}

// Start returns the first bytes of a file, which tell its format.
func Start(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(io.LimitReader(file, 64))
}

// Read passes on the messages of the wanted topics in time order, however they are stored.
// A message's data lasts until each returns.
func (b *Bag) Read(ctx context.Context, wanted func(*Topic) bool, each func(Message) error) error {
	var held queue
	err := b.scan(ctx, func(m Message) error {
		if !wanted(m.Topic) {
			return nil
		} else if b.lateness == 0 {
			return each(m)
		}
		m.Data = slices.Clone(m.Data)
		if heap.Push(&held, m); held.bytes > maxDisorder {
			files := strings.Join(b.files, ", ")
			return fmt.Errorf("%s: its messages are too far out of order, by up to %v", files, b.lateness)
		}
		return held.release(m.Time-b.lateness, each)
	})
	if err != nil {
		return err
	}
	return held.release(1<<63-1, each)
}

// queue is a heap of messages, by time and then by arrival.
type queue struct {
	items         []queued
	pushed, bytes int
}

type queued struct {
	Message
	order int
}

func (q *queue) release(until time.Duration, each func(Message) error) error {
	for len(q.items) > 0 && q.items[0].Time <= until {
		m, _ := heap.Pop(q).(Message)
		if err := each(m); err != nil {
			return err
		}
	}
	return nil
}

func (q *queue) Len() int      { return len(q.items) }
func (q *queue) Swap(i, j int) { q.items[i], q.items[j] = q.items[j], q.items[i] }

func (q *queue) Less(i, j int) bool {
	a, b := &q.items[i], &q.items[j]
	return a.Time < b.Time || a.Time == b.Time && a.order < b.order
}

const itemSize = 64

func (q *queue) Push(item any) {
	m, _ := item.(Message)
	q.items, q.pushed, q.bytes = append(q.items, queued{m, q.pushed}), q.pushed+1, q.bytes+itemSize+len(m.Data)
}

func (q *queue) Pop() any {
	last := q.items[len(q.items)-1]
	q.items, q.bytes = q.items[:len(q.items)-1], q.bytes-itemSize-len(last.Data)
	return last.Message
}
