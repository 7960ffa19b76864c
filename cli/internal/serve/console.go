package serve

// Order is what `stride topic` or `stride param` would be told.
type Order struct {
	// Verb is "topics", "echo", "publish", "params", "get" or "set".
	Verb  string `json:"verb"`
	Name  string `json:"name"`
	Value string `json:"value"`
	Count uint   `json:"count"` // of an echo's messages; 0 is no limit
	Reach Reach  `json:"reach"`
}

// Reach chooses the graph, as the flags of those commands do.
type Reach struct {
	Graph  string `json:"graph"`
	Broker string `json:"broker"`
	Prefix string `json:"prefix"`
	CA     string `json:"ca"`
	Cert   string `json:"cert"`
	Key    string `json:"key"`
}

func (s *session) console(order Order, _ *taker) (reply, error) {
	return reply{}, s.Console(s.ctx, order, lines{s})
}

// lines sends each line that a command prints as a reply.
type lines struct{ *session }

func (l lines) Write(line []byte) (int, error) {
	return len(line), l.send(reply{Arrays: arrays{newArray("line", line)}, More: true})
}
