package fleet

import "time"

// pacer sizes what is on its way at once, so that it fills a link for about a target time.
type pacer struct {
	bytes             int
	smallest, largest int
	target            time.Duration
	fastest           time.Duration // of the answers so far; it stands for the link's latency
}

// observe takes the time to an answer. Full says that as many bytes were on their way as it allows.
func (p *pacer) observe(took time.Duration, full bool) {
	p.fastest = min(p.fastest, took)
	switch filled := took - p.fastest; {
	case filled > 2*p.target:
		p.bytes = max(p.bytes/2, p.smallest)
	case filled < p.target/2 && full:
		p.bytes = min(p.bytes*2, p.largest)
	}
}
