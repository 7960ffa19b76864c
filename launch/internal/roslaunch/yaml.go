package roslaunch

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/stride-rl/stride/launch/internal/pyexpr"
)

// readYAML reads parameters. An empty document is an empty mapping.
func (l *loader) readYAML(source, text string) (any, error) {
	if len(text) > maxSource {
		return nil, fmt.Errorf("%s is larger than the limit of %d bytes", source, maxSource)
	}
	if err := l.spend(len(text)); err != nil {
		return nil, err
	}
	var document yaml.Node
	if err := yaml.Unmarshal([]byte(text), &document); err != nil {
		return nil, fmt.Errorf("%s, %s", source, strings.TrimPrefix(err.Error(), "yaml: "))
	}
	if len(document.Content) == 0 || document.Content[0].Tag == "!!null" {
		return map[string]any{}, nil
	}
	value, err := l.yamlValue(document.Content[0], 0)
	if err != nil {
		return nil, fmt.Errorf("%s, %w", source, err)
	}
	return value, nil
}

func (l *loader) yamlValue(node *yaml.Node, depth int) (value any, err error) {
	switch l.values++; {
	case depth > maxDepth || l.values > maxValues:
		return nil, fmt.Errorf("line %d: it passes the limit of %d levels or %d values", node.Line, maxDepth, maxValues)
	case node.Kind == yaml.AliasNode:
		return l.yamlValue(node.Alias, depth+1)
	case node.Kind == yaml.MappingNode:
		return l.yamlMapping(node, depth)
	case node.Kind == yaml.SequenceNode:
		items := make([]any, len(node.Content))
		for i, item := range node.Content {
			if items[i], err = l.yamlValue(item, depth+1); err != nil {
				return nil, err
			}
		}
		return items, nil
	}
	if value, err = scalar(node); err == nil {
		err = cmp.Or(CheckValue(value), l.spend(len(node.Value)))
	}
	if err != nil {
		return nil, fmt.Errorf("line %d: %w", node.Line, err)
	}
	return value, nil
}

func (l *loader) yamlMapping(node *yaml.Node, depth int) (any, error) {
	table, own := map[string]any{}, map[string]any{}
	for pair := range slices.Chunk(node.Content, 2) {
		key := pair[0]
		value, err := l.yamlValue(pair[1], depth+1)
		switch {
		case err != nil:
			return nil, err
		case key.Kind != yaml.ScalarNode || key.Value == "":
			return nil, fmt.Errorf("line %d: a key must be a name", key.Line)
		case key.Tag != "!!merge":
			own[key.Value] = value
			continue
		}
		parents, isList := value.([]any)
		if !isList {
			parents = []any{value}
		}
		for _, parent := range slices.Backward(parents) {
			inherited, isTable := parent.(map[string]any)
			if !isTable {
				return nil, fmt.Errorf("line %d: << takes mappings", key.Line)
			}
			maps.Copy(table, inherited)
		}
	}
	maps.Copy(table, own)
	return table, nil
}

// ROS reads YAML 1.1, through PyYAML: "on" is true, 010 is 8, 1:30 is 90, and 1e3 is text.
var plainScalars = []struct {
	tag  string
	look *regexp.Regexp
}{
	{"!!null", regexp.MustCompile(`^(~|null|Null|NULL|)$`)},
	{"!!bool", regexp.MustCompile(`^([Yy]es|YES|[Nn]o|NO|[Tt]rue|TRUE|false|False|FALSE|[Oo]n|ON|[Oo]ff|OFF)$`)},
	{"!!int", regexp.MustCompile(`^[-+]?(0b[01_]+|0x[\da-fA-F_]+|0[0-7_]*|[1-9][\d_]*(:[0-5]?\d)*)$`)},
	{"!!float", regexp.MustCompile(`^(([-+]?\d[\d_]*\.[\d_]*|\.\d[\d_]*)([eE][-+]\d+)?` +
		`|[-+]?\d[\d_]*(:[0-5]?\d)+\.[\d_]*` +
		`|[-+]?\.([Ii]nf|INF)|\.(nan|NaN|NAN))$`)},
	{"!degrees", regexp.MustCompile(`^deg\([^)]*\)$`)},
	{"!radians", regexp.MustCompile(`^rad\([^)]*\)$`)},
}

func scalarTag(node *yaml.Node) string {
	if node.Style&yaml.TaggedStyle != 0 {
		return node.Tag
	}
	for _, plain := range plainScalars {
		if node.Style == 0 && plain.look.MatchString(node.Value) {
			return plain.tag
		}
	}
	return "!!str"
}

func scalar(node *yaml.Node) (any, error) {
	text := strings.TrimSpace(node.Value)
	switch tag := scalarTag(node); tag {
	case "!!str":
		return node.Value, nil
	case "!!null":
		return nil, errors.New("a value is empty, which a ROS parameter cannot be")
	case "!!bool":
		return slices.Contains([]string{"yes", "true", "on"}, strings.ToLower(text)), nil
	case "!!int", "!!float":
		return yamlNumber(text, tag == "!!int")
	case "!degrees":
		degrees, err := angle(strings.TrimPrefix(text, "deg"))
		return degrees * math.Pi / 180, err
	case "!radians":
		return angle(strings.TrimPrefix(text, "rad"))
	default:
		return nil, fmt.Errorf("the tag %s is not supported", tag)
	}
}

var goSpelling = strings.NewReplacer("_", "", ".inf", "inf", ".nan", "nan")

func yamlNumber(text string, whole bool) (any, error) {
	digits := goSpelling.Replace(strings.ToLower(text))
	if n, err := strconv.ParseInt(digits, 0, 64); err == nil && whole {
		return n, nil
	}
	digits, negative := strings.CutPrefix(digits, "-")
	total := 0.0
	for part := range strings.SplitSeq(digits, ":") {
		x, err := strconv.ParseFloat(part, 64)
		if total = 60*total + x; err != nil || whole && !(total < 1<<53 && total == math.Trunc(total)) {
			return nil, fmt.Errorf("%.60q is not a number that a ROS parameter can hold", text)
		}
	}
	if negative {
		total = -total
	}
	if whole {
		return int64(total), nil
	}
	return total, nil
}

func angle(expression string) (float64, error) {
	noNames := func(name string) (any, error) { return nil, fmt.Errorf("%s means nothing here", name) }
	value, err := pyexpr.Eval("float("+expression+")", noNames)
	x, isNumber := value.(float64)
	if !isNumber {
		return 0, fmt.Errorf("%.60q is not an angle: %w", expression, cmp.Or(err, errors.New("it is no number")))
	}
	return x, nil
}
