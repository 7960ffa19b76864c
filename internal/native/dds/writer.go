package dds

import (
	"errors"
	"time"
	"unsafe"
)

var (
	createWriter   = declare("dds_create_writer")
	getTopic       = declare("dds_get_topic")
	getSertype     = declare("dds_get_entity_sertype")
	sampleFromCDR  = declare("ddsi_serdata_from_ser_iov")
	writeCDR       = declare("dds_writecdr")
	waitForAcks    = declare("dds_wait_for_acks")
	matchedReaders = declare("dds_get_matched_subscriptions")
)

// Writer sends the samples of a topic, from one goroutine at a time. It keeps only the last one.
type Writer struct {
	GUID GUID

	participant     *Participant
	entity, sertype uintptr
	padded          []byte
	iovec           struct {
		base *byte
		size uintptr
	}
}

// NewWriter makes a writer.
func (p *Participant) NewWriter(t Topic) (*Writer, error) {
	p.mu.RLock()
	defer p.mu.RUnlock()
	entity, err := p.endpoint(createWriter, t, 1)
	if err != nil {
		return nil, err
	}
	w := &Writer{GUID: guidOf(entity), participant: p, entity: entity}
	_, err = getSertype.call(entity, uintptr(unsafe.Pointer(&w.sertype)))
	return w, err
}

// Write sends little-endian CDR that starts with its four-byte preamble.
func (w *Writer) Write(payload []byte) error {
	w.participant.mu.RLock()
	defer w.participant.mu.RUnlock()
	if w.participant.closed || w.sertype == 0 {
		return errClosed
	}
	// RTPS sends multiples of four bytes, and Cyclone would fill up with whatever was in memory.
	w.padded = append(append(w.padded[:0], payload...), make([]byte, -len(payload)&3)...)
	w.iovec.base, w.iovec.size = unsafe.SliceData(w.padded), uintptr(len(w.padded))
	const data = 2 // as opposed to a key
	sample := sampleFromCDR.raw(w.sertype, data, 1, uintptr(unsafe.Pointer(&w.iovec)), w.iovec.size)
	if sample == 0 {
		return errors.New("the payload is not CDR")
	}
	_, err := writeCDR.call(w.entity, sample)
	return err
}

// Matched returns how many readers the writer has.
func (w *Writer) Matched() int {
	count, _ := matchedReaders.call(w.entity, 0, 0) // a closed writer has none
	return int(count)
}

// Delivered reports whether every reliable reader has acknowledged everything, waiting up to limit.
func (w *Writer) Delivered(limit time.Duration) bool {
	_, err := waitForAcks.call(w.entity, uintptr(limit))
	return err == nil
}

// Close deletes the writer.
func (w *Writer) Close() {
	topic := getTopic.raw(w.entity)
	deleteEntity.raw(w.entity)
	deleteEntity.raw(topic)
	w.sertype = 0
}
