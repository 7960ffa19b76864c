package nodes

// mailbox passes copies of messages to another goroutine, in slots that it uses again and again.
// One goroutine at a time may put.
type mailbox[T any] struct{ waiting, spare chan *T }

func newMailbox[T any](capacity int) mailbox[T] {
	// Two more slots than can wait: one being filled and one being read.
	return mailbox[T]{waiting: make(chan *T, capacity), spare: make(chan *T, capacity+2)}
}

func (m mailbox[T]) full() bool { return len(m.waiting) == cap(m.waiting) }

// put adds a copy of message. It never waits: it drops the oldest instead, and says so.
func (m mailbox[T]) put(message *T) (dropped bool) {
	var slot *T
	if m.full() {
		slot = poll(m.waiting)
		dropped = slot != nil
	}
	if slot == nil {
		slot = poll(m.spare)
	}
	if slot == nil {
		slot = new(T)
	}
	copyMessage(slot, message)
	m.waiting <- slot
	return dropped
}

// recycle takes back a slot that has been read.
func (m mailbox[T]) recycle(slot *T) {
	select {
	case m.spare <- slot:
	default:
	}
}

func poll[T any](slots chan *T) *T {
	select {
	case slot := <-slots:
		return slot
	default:
		return nil
	}
}
