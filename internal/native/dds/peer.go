package dds

import (
	"strings"
	"unsafe"
)

var (
	matchedWriters    = declare("dds_get_matched_publications")
	matchedReaderData = declare("dds_get_matched_subscription_data")
	matchedWriterData = declare("dds_get_matched_publication_data")
	freeEndpoint      = declare("dds_builtintopic_free_endpoint")
	getUserData       = declare("dds_qget_userdata")
	free              = declare("dds_free")
)

// maxPeers is the most peers of one endpoint that are listed.
const maxPeers = 32

// Peer is a reader or a writer that one of ours is matched with.
type Peer struct {
	GUID, Participant GUID
	UserData          string
}

// Readers lists the readers that the writer has.
func (w *Writer) Readers() []Peer {
	return w.participant.peers(w.entity, matchedReaders, matchedReaderData)
}

// Writers lists the writers that one of the participant's readers has.
func (p *Participant) Writers(reader GUID) []Peer {
	p.mu.RLock()
	entity := p.readers[reader]
	p.mu.RUnlock()
	return p.peers(entity, matchedWriters, matchedWriterData)
}

func (p *Participant) peers(entity uintptr, list, describe *function) (found []Peer) {
	p.mu.RLock()
	defer p.mu.RUnlock()
	if p.closed {
		return nil
	}
	var handles [maxPeers]uintptr
	count, _ := list.call(entity, uintptr(unsafe.Pointer(&handles)), maxPeers) // a closed endpoint has none
	for _, handle := range handles[:min(count, maxPeers)] {
		address := describe.raw(entity, handle)
		if address == 0 { // it has just gone
			continue
		}
		d := pointer[discovered](address)
		var data, size uintptr
		getUserData.raw(d.qos, uintptr(unsafe.Pointer(&data)), uintptr(unsafe.Pointer(&size)))
		found = append(found, Peer{d.guid, d.participant, strings.Clone(unsafe.String(pointer[byte](data), size))})
		free.raw(data)
		freeEndpoint.raw(address)
	}
	return found
}
