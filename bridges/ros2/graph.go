package ros2

import (
	"encoding/binary"
	"fmt"
	"sync"

	"github.com/stride-rl/stride/internal/format/rosmsg"
	"github.com/stride-rl/stride/internal/native/dds"
)

// graphTopic is where each participant says which nodes it holds.
var graphTopic = dds.Topic{
	Name:     "ros_discovery_info",
	Type:     "rmw_dds_common::msg::dds_::ParticipantEntitiesInfo_",
	Reliable: true,
	Durable:  true,
}

// graphDefinition takes the size of an id.
const graphDefinition = `uint8[%[1]d] gid
Node[] nodes
===
MSG: rmw_dds_common/Node
string node_namespace
string node_name
Gid[] readers
Gid[] writers
===
MSG: rmw_dds_common/Gid
uint8[%[1]d] data
`

// The bytes in an id: up to Humble, and since Iron.
const oldIDSize, newIDSize = 24, 16

// graph makes us a node that `ros2 node list` shows.
//
// The message's layout changed after Humble. An old node takes part of a new message for a huge
// length, whereas a new node takes an old message for an empty one. So we say nothing until another
// node has spoken, and use the old layout if any node does.
type graph struct {
	participant     dds.GUID
	namespace, name string
	writer          *dds.Writer

	mu               sync.Mutex
	idSize           int
	readers, writers []dds.GUID
}

func joinGraph(p *dds.Participant, namespace, name string) (g *graph, err error) {
	g = &graph{participant: p.GUID, namespace: namespace, name: name}
	if g.writer, err = p.NewWriter(graphTopic); err != nil {
		return nil, err
	}
	heard := 0
	_, err = p.Read(graphTopic, rosmsg.MaxSize, func(payload []byte, _ int) {
		if size := idSizeOf(payload); size > heard {
			heard = size
			g.change(func() { g.idSize = size })
		}
	})
	return g, err
}

// idSizeOf tells the layouts apart: an old id ends in zeros, where a new one is followed by the
// number of nodes. A new message with no nodes is too short to be an old one.
func idSizeOf(payload []byte) int {
	const preamble = 4
	if len(payload) >= preamble+oldIDSize+4 && binary.LittleEndian.Uint32(payload[preamble+newIDSize:]) == 0 {
		return oldIDSize
	}
	return newIDSize
}

// change changes the graph under its lock, and announces the result.
func (g *graph) change(change func()) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if change(); g.idSize == 0 {
		return
	}
	if payload, err := g.encode(); err == nil {
		_ = g.writer.Write(payload) // only tools read it: topics work without
	}
}

func (g *graph) encode() ([]byte, error) {
	definition := fmt.Sprintf(graphDefinition, g.idSize)
	t, err := rosmsg.Parse(rosmsg.ROS2, "rmw_dds_common/ParticipantEntitiesInfo", definition)
	if err != nil {
		return nil, err
	}
	m := t.New()
	copy(m.Field("gid").Bytes(), g.participant[:])
	if err := m.Field("nodes").Resize(1); err != nil {
		return nil, err
	}
	node := m.Field("nodes").Index(0)
	node.Field("node_namespace").SetText(g.namespace)
	node.Field("node_name").SetText(g.name)
	for field, ids := range map[string][]dds.GUID{"readers": g.readers, "writers": g.writers} {
		if err := node.Field(field).Resize(len(ids)); err != nil {
			return nil, err
		}
		for i, id := range ids {
			copy(node.Field(field).Index(i).Field("data").Bytes(), id[:])
		}
	}
	return m.AppendCDR(nil)
}
