package replaylog

import (
	"bytes"
	"context"
	"encoding/binary"
	"hash/crc32"
	"os"
	"path/filepath"
	"slices"

	"github.com/stride-rl/stride/internal/format/mcap"
	"github.com/stride-rl/stride/internal/system/atomicfile"
	"github.com/stride-rl/stride/msgs"
)

// An index sums up the episodes of one replay file, and says where each begins. That of a finished file is kept
// beside it. It holds nothing of its own, so one that is stale, damaged or of another version is made again.
//
// Its file is little-endian: indexMagic, a stamp, the counts of pieces and of marks, each of those, and a CRC-32.

const (
	indexMagic = "stride-index\n"
	// indexVersion must change with the layout, and with whatever Episode.add counts.
	indexVersion = 2
	// leastIndexed is the size below which a file is as quick to read as an index.
	leastIndexed = chunkSize
)

type index struct {
	action []Range // the bounds by which idle and saturated are judged
	pieces []piece
	marks  []msgs.Mark
	places map[EpisodeID]int // in pieces, while steps are added
}

// piece is the part of an episode that is in one file.
type piece struct {
	Episode
	starts bool  // it has the episode's first step
	offset int64 // from which to read it
}

func newIndex(action []Range) *index { return &index{action: action, places: map[EpisodeID]int{}} }

func (x *index) addStep(s *msgs.Step, offset int64, successTerm int) {
	id := EpisodeID{s.Robot, s.Episode}
	place, known := x.places[id]
	if !known {
		place, x.places[id] = len(x.pieces), len(x.pieces)
		x.pieces = append(x.pieces, piece{Episode: Episode{EpisodeID: id}, offset: offset})
	}
	p := &x.pieces[place]
	p.starts = p.starts || s.Sequence == 0
	p.add(s, x.action, successTerm)
}

// scan fills the index from a file. It decodes no pictures.
func (x *index) scan(ctx context.Context, f replayFile) error {
	var step msgs.Step
	offset := int64(-1) // of the next step's first picture
	return f.each(0, func(codec *Codec, m message) error {
		if m.topic == markTopic {
			mark, err := codec.DecodeMark(m.Data)
			if err != nil {
				return f.bad(err)
			}
			x.marks = append(x.marks, mark)
			return nil
		}
		if offset < 0 {
			offset = m.offset
		}
		if m.topic != stepTopic {
			return nil
		}
		if err := codec.DecodeStep(&step, m.Data); err != nil {
			return f.bad(err)
		}
		x.addStep(&step, offset, SuccessTerm(f.header.Spec.RewardTerms))
		offset = -1
		return ctx.Err()
	})
}

// stamp is all that an index depends on. It has no date, so a copy of the folder keeps its indexes.
type stamp struct {
	Version uint32
	Size    int64
	File    [2]uint32 // the CRCs that it states
	Bounds  uint32    // a CRC of them
}

// stampOf says whether the replay file at path should have an index beside it, and with which stamp.
func (x *index) stampOf(path string) (s stamp, wanted bool) {
	file, err := os.Open(path)
	if err != nil {
		return s, false
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil || info.Size() < leastIndexed {
		return s, false
	}
	var bounds []byte
	for _, r := range x.action {
		bounds = appendFixed(bounds, r.Bounds)
	}
	s = stamp{Version: indexVersion, Size: info.Size(), Bounds: crc32.ChecksumIEEE(bounds)}
	s.File, wanted = mcap.Checksums(file, info.Size())
	return s, wanted
}

func indexPath(path string) string {
	return filepath.Join(filepath.Dir(path), "."+filepath.Base(path)+".index")
}

// storedPiece is followed by its robot's name, its terms and its reach.
type storedPiece struct {
	Episode                                                  uint64
	Offset, Values, AtBound                                  int64
	Return                                                   float64
	Claim                                                    Claim
	Sources                                                  [len(SourceNames)]uint32
	Starts, Terminated, Truncated, Success, PolicyRan, Moved bool
	Robot, Terms, Reach                                      uint32 // their lengths
}

// storedMark is followed by its robot's name.
type storedMark struct {
	Episode uint64
	Verdict msgs.Verdict
	Score   float32
	Robot   uint32
}

func appendFixed(data []byte, values ...any) []byte {
	for _, value := range values {
		data, _ = binary.Append(data, binary.LittleEndian, value) // it fails only for a type of no fixed size
	}
	return data
}

func (x *index) save(path string, of stamp) error {
	return atomicfile.WriteBytes(indexPath(path), x.encode(of))
}

func (x *index) encode(of stamp) []byte {
	data := appendFixed([]byte(indexMagic), of, uint32(len(x.pieces)), uint32(len(x.marks)))
	for i := range x.pieces {
		p := &x.pieces[i]
		stored := storedPiece{
			Episode: p.Episode.Episode, Offset: p.offset, Values: int64(p.values), AtBound: int64(p.atBound),
			Return: p.Return, Starts: p.starts, Terminated: p.Terminated, Truncated: p.Truncated,
			Success: p.Success, PolicyRan: p.policyRan, Moved: p.moved, Claim: p.claim,
			Robot: uint32(len(p.Robot)), Terms: uint32(len(p.terms)), Reach: uint32(len(p.reach)),
		}
		for source, steps := range p.sources {
			stored.Sources[source] = uint32(steps)
		}
		data = appendFixed(data, &stored, []byte(p.Robot), p.terms, p.reach)
	}
	for _, m := range x.marks {
		data = appendFixed(data, storedMark{m.Episode, m.Verdict, m.Score, uint32(len(m.Robot))}, []byte(m.Robot))
	}
	return appendFixed(data, crc32.ChecksumIEEE(data))
}

// load reports whether the file at path has a sound index with this stamp, and if so takes it.
func (x *index) load(path string, of stamp) bool {
	// No sound index is larger than twice its file.
	if info, err := os.Stat(indexPath(path)); err != nil || !info.Mode().IsRegular() || info.Size() > 2*of.Size {
		return false
	}
	data, err := os.ReadFile(indexPath(path))
	return err == nil && x.decode(data, of)
}

func (x *index) decode(data []byte, of stamp) bool {
	head, end := appendFixed([]byte(indexMagic), of), len(data)-crc32.Size
	if end < len(head) || !bytes.HasPrefix(data, head) ||
		binary.LittleEndian.Uint32(data[end:]) != crc32.ChecksumIEEE(data[:end]) {
		return false
	}
	d := &indexDecoder{rest: data[len(head):end]}
	var counts [2]uint32
	var pieces []piece
	var marks []msgs.Mark
	for d.fixed(&counts); len(pieces) < int(counts[0]) && !d.damaged; {
		pieces = append(pieces, d.piece(len(x.action)))
	}
	for len(marks) < int(counts[1]) && !d.damaged {
		var m storedMark
		d.fixed(&m)
		robot := d.robot(m.Robot)
		marks = append(marks, msgs.Mark{Robot: robot, Episode: m.Episode, Verdict: m.Verdict, Score: m.Score})
	}
	if d.damaged || len(d.rest) > 0 {
		return false
	}
	x.pieces, x.marks = pieces, marks
	return true
}

type indexDecoder struct {
	rest      []byte
	damaged   bool
	lastRobot string
}

func (d *indexDecoder) fixed(into any) {
	n, err := binary.Decode(d.rest, binary.LittleEndian, into)
	d.rest, d.damaged = d.rest[n:], d.damaged || err != nil
}

func decodeList[T any](d *indexDecoder, length uint32) []T {
	if d.damaged = d.damaged || uint64(length) > uint64(len(d.rest)); d.damaged || length == 0 {
		return nil
	}
	list := make([]T, length)
	d.fixed(list)
	return list
}

// robot keeps one copy of a name that comes again and again.
func (d *indexDecoder) robot(length uint32) string {
	if name := decodeList[byte](d, length); string(name) != d.lastRobot {
		d.lastRobot = string(name)
	}
	return d.lastRobot
}

func (d *indexDecoder) piece(actionSize int) piece {
	var s storedPiece
	d.fixed(&s)
	p := piece{starts: s.Starts, offset: s.Offset}
	p.EpisodeID, p.Return = EpisodeID{d.robot(s.Robot), s.Episode}, s.Return
	p.Terminated, p.Truncated, p.Success, p.policyRan = s.Terminated, s.Truncated, s.Success, s.PolicyRan
	p.values, p.atBound, p.moved, p.claim = int(s.Values), int(s.AtBound), s.Moved, s.Claim
	p.terms, p.reach = decodeList[float64](d, s.Terms), decodeList[reach](d, s.Reach)
	for source, steps := range s.Sources {
		p.sources[source], p.Steps = int(steps), p.Steps+int(steps)
	}
	d.damaged = d.damaged || p.Steps <= 0 || !slices.Contains([]int{0, actionSize}, len(p.reach))
	return p
}
