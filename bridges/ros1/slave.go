package ros1

import (
	"fmt"
	"os"
	"slices"
)

// The codes that start a reply.
const (
	badCall = -1
	failure = 0
	success = 1
)

// answer serves the slave API, by which the master, other nodes and tools talk to a node. The
// server is not goroslib's, which has no limits and lacks some of the methods.
func (n *node) answer(method string, params []any) (any, error) {
	params = append(params, nil, nil, nil) // a missing argument is then one of the wrong type
	caller, _ := params[0].(string)
	subject, _ := params[1].(string)
	if method == "shutdown" {
		n.dismiss(caller, subject)
		return []any{success, "", 0}, nil
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	var value any
	switch method {
	case "getPid":
		value = os.Getpid()
	case "getMasterUri":
		value = n.master.URI
	case "getPublications":
		value = n.topicsAs(asPublisher)
	case "getSubscriptions":
		value = n.topicsAs(asSubscriber)
	case "getBusInfo":
		value = n.busInfo()
	case "getBusStats": // the API lets a node keep none
		value = []any{[]any{}, []any{}, []any{}}
	case "paramUpdate":
		return []any{badCall, "not subscribed to " + subject, 0}, nil
	case "publisherUpdate":
		if s := find(n.subscriptions, subject); s != nil {
			s.setPublishers(stringsIn(params[2]), true)
		}
		value = 0
	case "requestTopic":
		return n.offer(subject, params[2]), nil
	default:
		return nil, fmt.Errorf("method %.40q is not supported", method)
	}
	return []any{success, "", value}, nil
}

func (n *node) offer(topic string, protocols any) []any {
	offered, _ := protocols.([]any)
	if find(n.publications, topic) == nil {
		return []any{badCall, n.name + " does not publish " + topic, []any{}}
	}
	isTCP := func(protocol any) bool { return slices.Contains(stringsIn(protocol), "TCPROS") }
	if !slices.ContainsFunc(offered, isTCP) {
		return []any{failure, n.name + " speaks only TCPROS", []any{}}
	}
	return []any{success, "", []any{"TCPROS", n.host, n.dataPort()}}
}

// stringsIn returns the strings in an array from a call.
func stringsIn(value any) []string {
	items, _ := value.([]any)
	var texts []string
	for _, item := range items {
		if text, ok := item.(string); ok {
			texts = append(texts, text)
		}
	}
	return texts
}

func (n *node) topicsAs(role role) []any {
	topics := []any{}
	for _, r := range n.registrations {
		if r.role == role {
			topics = append(topics, []any{r.name, r.topic.Type.Name})
		}
	}
	return topics
}

func (n *node) busInfo() []any {
	rows := []any{}
	for _, p := range n.publications {
		for _, s := range p.audience() {
			rows = append(rows, []any{s.id, s.name, "o", "TCPROS", p.name, true})
		}
	}
	for _, s := range n.subscriptions {
		for uri, source := range s.sources {
			if source.connected {
				rows = append(rows, []any{source.id, uri, "i", "TCPROS", s.name, true})
			}
		}
	}
	return rows
}
