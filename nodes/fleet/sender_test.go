package fleet

import (
	"log/slog"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

// drain sends a backlog of full batches through a link of so many bytes a second, on a fake clock. It
// returns the longest that a message waited, and the share of the link's time that did useful work.
func drain(t *testing.T, rate int, latency time.Duration, batches int) (longest time.Duration, useful float64) {
	backlog := must(openSpool(t.TempDir()))
	defer backlog.close()
	for range batches {
		must(0, backlog.add(seal(spec, make([]byte, batchBytes))))
	}
	must(0, backlog.seal())
	carry := func(bytes int) time.Duration { return time.Duration(bytes) * time.Second / time.Duration(rate) }
	least := carry(int(backlog.size()))

	s := newSender(backlog, slog.New(slog.DiscardHandler), nil, DefaultUplinkConfig().Timeout)
	began, free := time.Now(), time.Now()
	s.send = func(message []byte) error {
		var header upload
		batch := must(unseal(message, &header))
		free = slices.MaxFunc([]time.Time{free, time.Now()}, time.Time.Compare).Add(carry(len(message)))
		longest = max(longest, time.Until(free))
		time.AfterFunc(time.Until(free)+latency, func() {
			offer(s.receipts, receipt{Stream: header.Stream, Stored: header.Offset + int64(len(batch))})
		})
		return nil
	}
	stop := make(chan struct{})
	close(stop)
	s.run(stop, func() <-chan time.Time { return time.After(time.Hour) })
	if left := backlog.size(); left > 0 {
		t.Errorf("%d bytes are left", left)
	}
	return longest, least.Seconds() / time.Since(began).Seconds()
}

func TestABacklogFillsALinkButNeverOutlastsItsTimeout(t *testing.T) {
	for _, c := range []struct {
		rate    int
		latency time.Duration
	}{
		{4_000, 50 * time.Millisecond},
		{20_000, 50 * time.Millisecond},
		{100_000, 600 * time.Millisecond},
		{1_000_000, 50 * time.Millisecond},
	} {
		synctest.Test(t, func(t *testing.T) {
			longest, useful := drain(t, c.rate, c.latency, 200)
			if longest > DefaultUplinkConfig().Timeout || useful < 0.7 {
				t.Errorf("at %+v, a message waited %v, and %.2f of the link was used", c, longest, useful)
			}
		})
	}
}
