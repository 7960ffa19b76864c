package dds

import (
	"errors"
	"math"
	"slices"
	"unsafe"

	"golang.org/x/sys/unix"
)

var (
	createReader        = declare("dds_create_reader")
	createReadCondition = declare("dds_create_readcondition")
	createWaitset       = declare("dds_create_waitset")
	attachToWaitset     = declare("dds_waitset_attach")
	waitOnWaitset       = declare("dds_waitset_wait")
	takeCDR             = declare("dds_takecdr")
	sampleSize          = declare("ddsi_serdata_size")
	sampleToCDR         = declare("ddsi_serdata_to_ser")
	releaseSample       = declare("ddsi_serdata_unref")

	take           = declare("dds_take")
	returnLoan     = declare("dds_return_loan")
	getReliability = declare("dds_qget_reliability")
	getDurability  = declare("dds_qget_durability")
)

const (
	// readerDepth leaves room for a burst from several writers, which share one history.
	readerDepth = 32
	anyState    = 0x7f
)

// sampleInfo is dds_sample_info_t.
type sampleInfo struct {
	_     [3]uint32
	valid bool
	_     [6]uint64
}

// batch is what one call takes from a reader.
type batch struct {
	samples [readerDepth]uintptr
	infos   [readerDepth]sampleInfo
}

// Read makes a reader, and has handle called with each sample until Close, from one goroutine.
// The payload is lent. It is nil for a sample of more than limit bytes.
func (p *Participant) Read(t Topic, limit int, handle func(payload []byte, size int)) (GUID, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	reader, err := p.endpoint(createReader, t, readerDepth)
	if err != nil {
		return GUID{}, err
	}
	condition, conditionErr := createReadCondition.call(reader, anyState)
	waitset, waitsetErr := createWaitset.call(p.entity)
	_, err = attachToWaitset.call(waitset, condition, 0)
	if err = errors.Join(conditionErr, waitsetErr, err); err != nil {
		return GUID{}, err
	}
	p.waitsets = append(p.waitsets, waitset)
	p.readers[guidOf(reader)] = reader
	p.reading.Go(func() { receive(reader, waitset, limit, handle) })
	return guidOf(reader), nil
}

func receive(reader, waitset uintptr, limit int, handle func([]byte, int)) {
	b := new(batch)
	var payload []byte
	for {
		if _, err := waitOnWaitset.call(waitset, 0, 0, math.MaxInt64); err != nil {
			return // Close has deleted it
		}
		count, _ := takeCDR.call(reader,
			uintptr(unsafe.Pointer(&b.samples)), readerDepth, uintptr(unsafe.Pointer(&b.infos)), anyState)
		for i, sample := range b.samples[:count] {
			switch size := int(uint32(sampleSize.raw(sample))); {
			case !b.infos[i].valid: // it only says that a writer has gone
			case size > limit:
				handle(nil, size)
			default:
				payload = slices.Grow(payload[:0], size)[:size]
				sampleToCDR.raw(sample, 0, uintptr(size), uintptr(unsafe.Pointer(unsafe.SliceData(payload))))
				handle(payload, size)
			}
			releaseSample.raw(sample)
		}
	}
}

// Side is the writers or the readers of a domain. Its value is Cyclone's handle for their list.
type Side uintptr

// The sides.
const (
	Writers Side = 0x7fff0003
	Readers Side = 0x7fff0004
)

// discovered is dds_builtintopic_endpoint_t.
type discovered struct {
	guid, participant GUID
	_                 uint64
	topic, typ        *byte
	qos               uintptr
}

// Discovered lists the writers or the readers of the other participants.
func (p *Participant) Discovered(side Side) (found []Topic) {
	p.mu.RLock()
	defer p.mu.RUnlock()
	reader, err := createReader.call(p.entity, uintptr(side), 0, 0) // it starts with all that is known
	if err != nil {
		return nil
	}
	defer deleteEntity.raw(reader)
	for {
		b := new(batch)
		count, _ := take.call(reader,
			uintptr(unsafe.Pointer(&b.samples)), uintptr(unsafe.Pointer(&b.infos)), readerDepth, readerDepth)
		if count == 0 {
			return found
		}
		for i, sample := range b.samples[:count] {
			if d := pointer[discovered](sample); b.infos[i].valid && d.participant != p.GUID {
				var reliability, durability int32
				getReliability.raw(d.qos, uintptr(unsafe.Pointer(&reliability)), 0)
				getDurability.raw(d.qos, uintptr(unsafe.Pointer(&durability)))
				found = append(found, Topic{
					Name:     unix.BytePtrToString(d.topic),
					Type:     unix.BytePtrToString(d.typ),
					Reliable: reliability > 0,
					Durable:  durability > 0,
				})
			}
		}
		returnLoan.raw(reader, uintptr(unsafe.Pointer(&b.samples)), count)
	}
}
