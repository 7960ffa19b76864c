package dds

import (
	"errors"
	"fmt"
	"sync"
	"unsafe"
)

var (
	createDomain      = declare("dds_create_domain")
	createParticipant = declare("dds_create_participant")
	createTopic       = declare("dds_create_topic")

	createQoS      = declare("dds_create_qos")
	deleteQoS      = declare("dds_delete_qos")
	setUserData    = declare("dds_qset_userdata")
	setReliability = declare("dds_qset_reliability")
	setDurability  = declare("dds_qset_durability")
	setHistory     = declare("dds_qset_history")
	setIgnoreLocal = declare("dds_qset_ignorelocal")
)

var errClosed = errors.New("the DDS participant is closed")

// domain is Cyclone's sockets and threads for one domain id, which a process's participants share.
type domain struct {
	entity uintptr
	config string
	users  int
}

var domains = struct {
	sync.Mutex
	byID map[int]*domain
}{byID: map[int]*domain{}}

// Participant is a member of a domain. It is safe for concurrent use.
type Participant struct {
	GUID GUID

	id      int
	entity  uintptr
	reading sync.WaitGroup

	mu       sync.RWMutex // held for reading while Cyclone's memory is in our hands
	closed   bool
	waitsets []uintptr
	readers  map[GUID]uintptr
}

// Join joins a domain. Config is Cyclone's XML, and userData is shown to other participants.
func Join(id int, config, userData string) (*Participant, error) {
	domains.Lock()
	defer domains.Unlock()
	d := domains.byID[id]
	if d == nil {
		entity, err := createDomain.call(uintptr(id), uintptr(cString(config)))
		if err != nil {
			return nil, err
		}
		d = &domain{entity: entity, config: config}
		domains.byID[id] = d
	} else if d.config != config {
		return nil, fmt.Errorf("this process is in domain %d already, with other network settings", id)
	}
	d.users++

	qos := createQoS.raw()
	defer deleteQoS.raw(qos)
	setUserData.raw(qos, uintptr(cString(userData)), uintptr(len(userData)))
	entity, err := createParticipant.call(uintptr(id), qos, 0)
	if err != nil {
		release(id)
		return nil, err
	}
	return &Participant{GUID: guidOf(entity), id: id, entity: entity, readers: map[GUID]uintptr{}}, nil
}

func release(id int) {
	d := domains.byID[id]
	if d.users--; d.users == 0 {
		deleteEntity.raw(d.entity)
		delete(domains.byID, id)
	}
}

// Close ends the readers and writers, and leaves the domain.
func (p *Participant) Close() {
	p.mu.Lock()
	again := p.closed
	p.closed = true
	p.mu.Unlock()
	if again {
		return
	}
	for _, waitset := range p.waitsets {
		deleteEntity.raw(waitset) // which wakes its reader
	}
	p.reading.Wait()
	deleteEntity.raw(p.entity)
	domains.Lock()
	defer domains.Unlock()
	release(p.id)
}

// Topic is a DDS topic, and the quality of service of one reader or writer of it.
type Topic struct {
	Name, Type string
	Reliable   bool
	// Durable is transient-local durability: a writer keeps its last sample for late readers.
	Durable bool
}

// descriptor is dds_topic_descriptor_t.
type descriptor struct {
	size, align, flags, keyCount uint32
	typeName, keys               unsafe.Pointer
	opCount                      uint32
	ops                          *[3]uint32
	meta                         unsafe.Pointer
	_                            [5]uint64 // no XTypes information, so peers match by the type's name
}

// oneOctet describes a struct of one byte to Cyclone's serialiser. It checks that much of a payload,
// and carries the rest untouched.
var oneOctet = [3]uint32{0x01_01_0000, 0, 0}

// endpoint makes a reader or a writer that keeps the last depth samples, and does not match its own
// participant's. The caller holds the lock.
func (p *Participant) endpoint(create *function, t Topic, depth int) (uintptr, error) {
	if p.closed {
		return 0, errClosed
	}
	d := &descriptor{size: 1, align: 1, typeName: cString(t.Type), opCount: 2, ops: &oneOctet, meta: cString("")}
	topic, err := createTopic.call(p.entity, uintptr(unsafe.Pointer(d)), uintptr(cString(t.Name)), 0, 0)
	if err != nil {
		return 0, err
	}
	const keepLast, ownParticipant, maxBlockingNanoseconds = 0, 1, 100e6
	qos := createQoS.raw()
	defer deleteQoS.raw(qos)
	setReliability.raw(qos, flag(t.Reliable), maxBlockingNanoseconds)
	setDurability.raw(qos, flag(t.Durable))
	setHistory.raw(qos, keepLast, uintptr(depth))
	setIgnoreLocal.raw(qos, ownParticipant)
	return create.call(p.entity, topic, qos, 0)
}

func flag(set bool) uintptr {
	if set {
		return 1
	}
	return 0
}
