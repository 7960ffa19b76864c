package rosbag

import (
	"database/sql"
	"encoding/binary"
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/pierrec/lz4/v4"

	"github.com/stride-rl/stride/internal/testing/parsetest"
)

const ros1Magic = "#ROSBAG V2.0\n"

func block(parts ...string) string {
	text := strings.Join(parts, "")
	return u32(len(text)) + text
}

func u32(n int) string { return string(binary.LittleEndian.AppendUint32(nil, uint32(n))) }

// header makes the header of a ROS 1 record, or the data of a connection.
func header(fields ...string) string {
	for i, f := range fields {
		fields[i] = block(f)
	}
	return block(fields...)
}

func ros1Bag(compression string, size int, stored string) string {
	start := header("op=\x03", "index_pos="+u32(1)+u32(0), "conn_count="+u32(1), "chunk_count="+u32(1)) + block()
	chunk := header("op=\x05", "compression="+compression, "size="+u32(size)) + block(stored)
	return ros1Magic + start + chunk
}

func withLZ4(text string) string {
	var out strings.Builder
	w := lz4.NewWriter(&out)
	must(0, w.Apply(lz4.BlockSizeOption(lz4.Block64Kb), lz4.ChecksumOption(false)))
	must(io.WriteString(w, text))
	must(0, w.Close())
	return out.String()
}

func sqliteBag(t testing.TB, messages string) string {
	path := filepath.Join(t.TempDir(), "bag.db3")
	db := must(sql.Open("sqlite", path))
	must(db.Exec(`PRAGMA page_size = 512; PRAGMA synchronous = OFF;
		CREATE TABLE topics(id INTEGER PRIMARY KEY, name, type, serialization_format);
		INSERT INTO topics VALUES (1, '/a', 'std_msgs/msg/Int8', 'cdr');` + messages))
	must(0, db.Close())
	return string(parsetest.Read(t, path))
}

// play decodes every message, and fails the test if any comes out of order.
func play(t testing.TB, path string) (count int, err error) {
	bag, err := Open(t.Context(), path)
	if err != nil {
		return 0, err
	}
	var last time.Duration
	err = bag.Read(t.Context(), func(*Topic) bool { return true }, func(m Message) error {
		if m.Time < last {
			t.Errorf("%v comes after %v", m.Time, last)
		}
		typ, err := m.Topic.Type()
		if count, last = count+1, m.Time; err != nil {
			return err
		}
		return m.Topic.Decode(typ.New(), m.Data)
	})
	return count, err
}

func TestInputPastALimitIsRefusedInLittleMemory(t *testing.T) {
	const endless = `CREATE VIEW messages AS WITH RECURSIVE n(id) AS (SELECT 1 UNION ALL SELECT id + 1 FROM n)
		SELECT id, 1 topic_id, 0 timestamp, '' data FROM n`
	const oneGiB = "CREATE TABLE messages AS SELECT 1 id, 1 topic_id, 0 timestamp, x'28b52ffd803800000040010000' data"
	swollen := withLZ4(header("op=\x04") + u32(8<<20) + strings.Repeat("\x00", 8<<20))
	path := filepath.Join(t.TempDir(), "bag")
	for want, file := range map[string]string{
		"the limit is 65536":      ros1Magic + u32(1<<28),
		"the limit is 536870912":  ros1Magic + header("op=\x02") + u32(1<<30),
		"a chunk has 1073741824":  ros1Bag("lz4", 1<<30, swollen),
		"holds more than it":      ros1Bag("lz4", 100, swollen),
		"messages is a view":      sqliteBag(t, endless),
		"beyond the limit of 671": sqliteBag(t, oneGiB),
	} {
		parsetest.Write(t, path, file)
		parsetest.Refuses(t, want, 4*parsetest.MiB, func() error {
			_, err := play(t, path)
			return err
		})
	}

	bag, definition := must(Open(t.Context())), strings.Repeat("#", 1<<20)
	parsetest.Refuses(t, "their definitions", parsetest.MiB, func() (err error) {
		for i := 0; err == nil && i < 100; i++ {
			_, err = bag.topic(Topic{Name: fmt.Sprint(i), Definition: definition})
		}
		return err
	})
}

// Each of these records makes one of the library's parsers panic.
func TestAMalformedRecordIsAnError(t *testing.T) {
	connection := header("op=\x07", "conn="+u32(0), "topic=/a")
	path := filepath.Join(t.TempDir(), "bag")
	for want, records := range map[string]string{
		"has no opcode":          header("op") + block(),
		"has no number":          header("op=\x07", "conn=1") + block(),
		"a malformed field":      connection + header("type"),
		"connection, or no time": connection + block() + header("op=\x02", "conn="+u32(0), "time=1") + block(),
	} {
		parsetest.Write(t, path, ros1Bag("none", len(records), records))
		parsetest.Refuses(t, want, parsetest.MiB, func() error {
			_, err := play(t, path)
			return err
		})
	}
}

func fuzzBags(f *testing.F, samples ...string) {
	path := filepath.Join(f.TempDir(), "bag")
	for _, sample := range samples {
		if count, err := play(f, parsetest.Write(f, path, sample)); count != 2 || err != nil {
			f.Fatalf("%.20q gave %d of its 2 messages: %v", sample, count, err)
		}
		parsetest.Seed(f, 40, sample)
	}
	f.Fuzz(func(t *testing.T, file string) { _, _ = play(t, parsetest.Write(t, path, file)) })
}

func FuzzROS1(f *testing.F) {
	records := header("op=\x07", "conn="+u32(0), "topic=/a") + header("type=a/B", "message_definition=int8[] x")
	for _, second := range []int{2, 1} {
		records += header("op=\x02", "conn="+u32(0), "time="+u32(second)+u32(0)) + block(block("xy"))
	}
	fuzzBags(f, ros1Bag("none", len(records), records), ros1Bag("lz4", len(records), withLZ4(records)))
}

func FuzzSQLite(f *testing.F) {
	// The second message is compressed by itself.
	fuzzBags(f, sqliteBag(f, `CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id, timestamp, data);
		INSERT INTO messages VALUES (1, 1, 2, x'0001000007'), (2, 1, 1, x'28b52ffd20052900000001000007');
		CREATE TABLE message_definitions AS
		SELECT 'std_msgs/msg/Int8' topic_type, 'ros2msg' encoding, 'int8 data' encoded_message_definition`))
}
