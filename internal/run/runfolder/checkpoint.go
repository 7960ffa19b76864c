package runfolder

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"path/filepath"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/textfile"
	"github.com/stride-rl/stride/internal/system/atomicfile"
)

// A checkpoint is the line "stride checkpoint VERSION", a line of JSON, the learner's own bytes,
// and a little-endian CRC-32 of all that.
const (
	checkpointFormat  = "stride checkpoint %d\n"
	checkpointVersion = 1
	maxCheckpoint     = 5 << 30 // bytes; the learner's part may have 4 GiB
)

type checkpointHeader struct {
	MetricsSize int64 `json:"metrics_size"`
	State       any   `json:"state"`
}

// SaveCheckpoint stores the run's state, as JSON, with the learner's.
func (f *Folder) SaveCheckpoint(state any, learner []byte) error {
	header, err := json.Marshal(checkpointHeader{f.metricsSize, state})
	if err != nil {
		return fmt.Errorf("cannot encode the checkpoint: %w", err)
	}
	head := fmt.Appendf(nil, checkpointFormat+"%s\n", checkpointVersion, header)
	sum := binary.LittleEndian.AppendUint32(nil, crc32.Update(crc32.ChecksumIEEE(head), crc32.IEEETable, learner))
	return explain(atomicfile.Write(f.Path(Checkpoint), func(w io.Writer) error {
		_, err := io.Copy(w, io.MultiReader(bytes.NewReader(head), bytes.NewReader(learner), bytes.NewReader(sum)))
		return err
	}))
}

// diedEarly says that a folder has only the checkpoint that a run writes before it has a learner.
// Such a run has nothing to lose by starting again.
func diedEarly(dir string) bool {
	data, err := textfile.ReadBytes(filepath.Join(dir, Checkpoint), maxRecord)
	if err != nil {
		return false
	}
	learner, err := decodeCheckpoint(data, new(checkpointHeader))
	return err == nil && len(learner) == 0
}

// LoadCheckpoint fills in state and returns the learner's bytes. With no checkpoint, it leaves
// state alone. Metrics that were written after the checkpoint give way to the next ones.
func (f *Folder) LoadCheckpoint(state any) (learner []byte, err error) {
	data, err := textfile.ReadBytes(f.Path(Checkpoint), maxCheckpoint)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	header := checkpointHeader{State: state}
	if err == nil {
		learner, err = decodeCheckpoint(data, &header)
	}
	if err != nil {
		return nil, inputerr.Errorf("cannot resume from %s: %w", f.Path(Checkpoint), err)
	}
	f.metricsSize = max(header.MetricsSize, 0)
	return learner, nil
}

func decodeCheckpoint(data []byte, header *checkpointHeader) ([]byte, error) {
	var version int
	if _, err := fmt.Fscanf(bytes.NewReader(data), checkpointFormat, &version); err != nil {
		return nil, errors.New("it is not a Stride checkpoint")
	}
	if version != checkpointVersion {
		return nil, fmt.Errorf("it has format version %d, and this Stride reads version %d", version, checkpointVersion)
	}
	body, sum := data[:len(data)-crc32.Size], data[len(data)-crc32.Size:]
	parts := bytes.SplitN(body, []byte{'\n'}, 3)
	if crc32.ChecksumIEEE(body) != binary.LittleEndian.Uint32(sum) || len(parts) < 3 {
		return nil, errors.New("it is damaged or cut short")
	}
	return parts[2], json.Unmarshal(parts[1], header)
}
