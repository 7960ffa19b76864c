package rosbag

import (
	"bytes"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/klauspost/compress/zstd"
	_ "modernc.org/sqlite" // the driver

	"github.com/stride-rl/stride/internal/format/mcap"
	"github.com/stride-rl/stride/internal/format/rosmsg"
)

func scanMCAP(path string, topic declare, each func(Message) error) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	topics := map[uint16]*Topic{}
	for r := mcap.NewReader(file); ; {
		record, err := r.Next()
		switch record := record.(type) {
		case *mcap.Channel:
			_, schema := r.Channel(record.ID)
			if dialect := encodings[record.MessageEncoding]; dialect != 0 && schema != nil {
				topics[record.ID], err = topic(Topic{
					Name:       record.Topic,
					TypeName:   schema.Name,
					Dialect:    dialect,
					Definition: string(schema.Data),
					Defined:    schema.Encoding == "ros1msg" || schema.Encoding == "ros2msg",
				})
			}
		case *mcap.Message:
			if t := topics[record.ChannelID]; t != nil {
				err = each(Message{t, time.Duration(min(record.LogTime, 1<<62)), record.Data})
			}
		}
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
	}
}

var encodings = map[string]rosmsg.Dialect{"ros1": rosmsg.ROS1, "cdr": rosmsg.ROS2}

// ZstdMagic starts what `ros2 bag record` has compressed. CDR never starts so.
const ZstdMagic = "\x28\xb5\x2f\xfd"

// With a concurrency of 1 the decoder starts no goroutine, and needs no closing.
var zstdDecoder = sync.OnceValues(func() (*zstd.Decoder, error) {
	return zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxMemory(rosmsg.MaxSize))
})

// inflate undoes the compression of a single message, if it has any.
func inflate(data []byte) ([]byte, error) {
	if !bytes.HasPrefix(data, []byte(ZstdMagic)) {
		return data, nil
	}
	decoder, err := zstdDecoder()
	if err == nil {
		data, err = decoder.DecodeAll(data, nil)
	}
	if err != nil {
		const format = "it is compressed, and is damaged or beyond the limit of %d bytes: %w"
		return nil, fmt.Errorf(format, rosmsg.MaxSize, err)
	}
	return data, nil
}

func scanSQLite(path string, topic declare, each func(Message) error) error {
	path, err := filepath.Abs(path)
	if err != nil {
		return err
	}
	// An immutable database needs no lock files beside it, but its journal is then not read.
	mode := "mode=ro&immutable=1"
	if journal, err := os.Stat(path + "-wal"); err == nil && journal.Size() > 0 {
		mode = "mode=ro"
	}
	db, err := sql.Open("sqlite", (&url.URL{Scheme: "file", Path: path, RawQuery: mode}).String())
	if err != nil {
		return err
	}
	defer db.Close()

	topics, err := sqliteTopics(db, topic)
	if err != nil {
		return fmt.Errorf("it is not a ROS 2 bag: %w", err)
	}
	var id, at int64
	var data sql.RawBytes
	return query(db, selectMessages, []any{&id, &at, &data}, func() error {
		if topics[id] == nil {
			return nil
		}
		return each(Message{topics[id], time.Duration(min(max(at, 0), 1<<62)), data})
	})
}

const (
	selectTables   = "SELECT lower(name), type FROM sqlite_master WHERE type != 'index'"
	selectTopics   = "SELECT id, name, type FROM topics WHERE serialization_format = 'cdr' ORDER BY id"
	selectMessages = "SELECT topic_id, timestamp, data FROM messages ORDER BY id"

	selectTypes = "SELECT topic_type, encoded_message_definition FROM message_definitions WHERE encoding = 'ros2msg'"
)

var sqliteTables = []string{"topics", "messages", "message_definitions"}

func sqliteTopics(db *sql.DB, topic declare) (map[int64]*Topic, error) {
	var id int64
	var name, typeName, text string
	hasDefinitions := false // Bags from before ROS 2 Iron have none.
	err := query(db, selectTables, []any{&name, &text}, func() error {
		hasDefinitions = hasDefinitions || name == "message_definitions"
		if text == "view" && slices.Contains(sqliteTables, name) {
			return fmt.Errorf("%s is a view, not a table", name) // which could compute rows for ever
		}
		return nil
	})
	definitions := map[string]string{}
	if err == nil && hasDefinitions {
		err = query(db, selectTypes, []any{&typeName, &text}, func() error {
			definitions[typeName] = text
			return nil
		})
	}
	if err != nil {
		return nil, err
	}
	topics := map[int64]*Topic{}
	return topics, query(db, selectTopics, []any{&id, &name, &typeName}, func() (err error) {
		declared := Topic{Name: name, TypeName: typeName, Dialect: rosmsg.ROS2}
		declared.Definition, declared.Defined = definitions[typeName]
		topics[id], err = topic(declared)
		return err
	})
}

// query scans each row of a statement's result into the given places, and then calls each.
func query(db *sql.DB, statement string, into []any, each func() error) error {
	rows, err := db.Query(statement)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		if err := rows.Scan(into...); err != nil {
			return err
		}
		if err := each(); err != nil {
			return err
		}
	}
	return rows.Err()
}
